"""Writing kits so that a failure leaves none half-written, and secrets stay their owner's."""

from pathlib import Path
from tempfile import TemporaryDirectory

from fedmst.provisioning.kits import Files

_PUBLIC = ("README.md", "docker-compose.yml", ".env", "ca.pem", "cert.pem")


def write_files(folder: Path, files: Files) -> None:
    """Write every file aside, and only then move them in: a new folder or kit in one step."""
    folder.absolute().parent.mkdir(parents=True, exist_ok=True)
    aside = folder if folder.is_dir() else folder.absolute().parent
    with TemporaryDirectory(prefix=".provision-", dir=aside) as name:
        draft = Path(name, "kits")
        for file, text in files.items():
            path = draft / file
            for parent in reversed(path.parents[: file.count("/") + 1]):
                parent.mkdir(0o700, exist_ok=True)
            path.touch(0o644 if path.name in _PUBLIC else 0o600)
            path.write_text(text, "utf-8")
        _move(draft, folder)


def _move(draft: Path, target: Path) -> None:
    if not (draft.is_dir() and target.is_dir()):
        draft.replace(target)
        return
    # The record goes last, so that it names no party whose kit is missing.
    for path in sorted(draft.iterdir(), key=lambda path: path.name == "authority"):
        _move(path, target / path.name)
