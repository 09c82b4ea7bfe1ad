"""The release. The protocol has a version of its own, in `messages`."""

RELEASE = "0.3.0"
