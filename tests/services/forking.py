"""Services that are forked from a process which has imported their libraries already.

Importing takes most of a service's start, and the tests start over a hundred. Each is still a
process of its own, with its own state, port and signals.
"""

import multiprocessing
import os
import signal
import subprocess
import sys

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        *("fedmst.cli", "site_agent.server", "coordinator.server", "associative_core.compiler"),
        *("alembic.command", "httpcore", "numpy.ma", "sqlalchemy.dialects.sqlite", "uvloop"),
    ]
)
COMMAND = [sys.executable, "-P", "-m", "fedmst"]


def _serve(arguments, variables, log):
    from fedmst.cli import main

    os.environ.clear()
    os.environ.update(variables)
    file = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(file, 1)
    os.dup2(file, 2)
    sys.argv[1:] = arguments
    sys.exit(main())  # as the program itself, which has the process to itself


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, command, env, stdin, stdout, stderr):
        arguments = command[len(COMMAND) :], env, stdout.name
        self._process = CONTEXT.Process(target=_serve, args=arguments)
        self._process.start()
        self.pid, self.terminate = self._process.pid, self._process.terminate

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(COMMAND, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def popen(command, **options):
    """Fork this checkout. Any other program, such as an earlier release, is started afresh."""
    return (Forked if command[: len(COMMAND)] == COMMAND else subprocess.Popen)(command, **options)
