"""The release. The protocol has a version of its own, in `messages.base`."""

RELEASE = "0.3.0"
