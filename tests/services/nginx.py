"""Debian's nginx before a service, with Debian's own configuration but for where its files go."""

import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.services.proxy import unused_port
from tests.services.rig import eventually

PROGRAM = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
DEFAULTS = Path("/etc/nginx/nginx.conf")
INSTALLED = PROGRAM and DEFAULTS.exists()


@contextmanager
def nginx(folder, locations):
    """The URL of a server on loopback that has these `location` blocks."""
    with unused_port() as holder:
        port = holder.getsockname()[1]
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    own = "".join(f"{kind}_temp_path {folder}/{kind};\n" for kind in kinds)
    own += f"access_log off;\nserver {{\nlisten 127.0.0.1:{port};\n{locations}\n}}\n"
    machine_s = r"(?m)^\s*(user|pid|error_log|access_log|include \S*\*\S*)[ ;].*$"
    config = re.sub(machine_s, "", DEFAULTS.read_text()).replace("http {", f"http {{\n{own}", 1)
    (folder / "nginx.conf").write_text(config)
    alone = f"daemon off; master_process off; pid {folder}/nginx.pid;"
    command = [PROGRAM, "-e", "stderr", "-c", folder / "nginx.conf", "-g", alone]

    def listening():
        assert process.poll() is None, "nginx did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command) as process:
        try:
            eventually(listening)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()
