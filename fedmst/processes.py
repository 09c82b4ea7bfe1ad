"""Services as child processes, on free ports of this machine."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from site_protocol.errors import SiteError

START_SECONDS = 300
"""How long a service may take to start.

A site with a large table may have to compile its kernels.
"""


class Service:
    """`fedmst ROLE serve` with its state and log in a folder. It inherits no FEDMST_* variable."""

    def __init__(
        self,
        role: str,
        folder: Path,
        *arguments: object,
        variables: Mapping[str, str] | None = None,
        python: str = sys.executable,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.log = folder, folder / "log"
        command = [python, "-P", "-m", "fedmst", role, "serve", "--state", folder]
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("FEDMST_")}
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*map(str, command), "--port", "0", *map(str, arguments)],
                env=inherited | dict(variables or {}),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    @cached_property
    def url(self) -> str:
        """The URL at which the service listens, once it does."""
        return str(self.wait_for("listening")["url"])

    def wait_for(self, message: str) -> dict[str, Any]:
        """The first line of its log with this message."""
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            alive, text = self.process.poll() is None, self.log.read_text()
            for line in text.split("\n")[:-1]:
                if line.startswith("{") and (entry := json.loads(line))["message"] == message:
                    return dict(entry)
            if not alive:
                break
            time.sleep(0.02)
        raise SiteError(f"{self.folder.name} did not start: {self.log.read_text()[-2000:].strip()}")

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(15)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.stop()
