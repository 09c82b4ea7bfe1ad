"""What could exhaust a service or mislead a terminal gets a quick, clear end."""

import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from coordinator.store import RunStore
from fedmst import FedmstError
from fedmst.cli import main
from tests.coordinator.console.serving import coordinator
from tests.federations import PAPER, deployed, parse
from tests.services.rig import TOKEN


def peak(service):
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) >> 10


@pytest.mark.skipif(sys.platform != "linux", reason="reads a process's peak memory from /proc")
def test_a_body_with_many_faults_is_refused_at_the_first_few(tmp_path):
    many = 200_000
    bodies = [
        {"problem": "verify", "tree": [{}] * many},
        {"problem": "verify", "tree": [1] * many},
        {"problem": "compare", "bands": ["x"] * many},
        {"sites": [1] * many},
        dict.fromkeys(map(str, range(many)), 0),
    ]
    with deployed(tmp_path) as running:
        before = peak(running.coordinator)
        for body in bodies:
            reply = httpx.post(f"{running.coordinator.url}/v1/runs", json=body, trust_env=False)
            assert reply.status_code == 422 and len(reply.text) < 2000
        assert peak(running.coordinator) < before + 150  # MiB, with room for its warm-up


def test_the_service_recovers_once_runs_can_be_stored_again(monkeypatch):
    def full(self, run):
        if run.ended:
            raise FedmstError("the state database failed: database or disk is full")
        save(self, run)

    save = RunStore.save
    with coordinator(parse(PAPER), max_running_runs=1, max_queued_runs=0) as http:
        monkeypatch.setattr(RunStore, "save", full)
        lost = http.ask()
        assert "disk is full" in http.get(f"/v1/runs/{lost}").json()["error"]["message"]
        assert "disk is full" in http.post("/v1/runs", json={}).text
        monkeypatch.undo()
        assert http.get(f"/v1/runs/{http.ask()}").json()["status"] == "succeeded"
        assert [run["status"] for run in http.get("/v1/runs").json()["runs"]] == [
            "succeeded",
            "failed",
        ]


@pytest.mark.parametrize("command", [["mst"], ["inspect"], ["path", "--from", "a", "--to", "b"]])
@pytest.mark.parametrize("weight", ["1", "heavy"])
def test_no_escape_in_the_data_reaches_the_terminal(tmp_path, capsys, command, weight):
    table = tmp_path / "edges\x1b[2J.csv"
    table.write_text(f"u,v,w,owner\na,b,{weight},\x1b]0;x\x07\nc,\x9bd,2,other\n")
    main([*command, str(table), "--split-by", "owner"])
    printed = "".join(capsys.readouterr())
    assert "\\x1b" in printed and not {"\x1b", "\x07", "\x9b"} & set(printed)


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_is_not_the_answer_no(tmp_path, flags):
    (table := tmp_path / "edges.csv").write_text("u,v,w\na,b,1\n")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "fedmst", "mst", table, *flags]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_command_line_warns_before_it_has_running_sites_show_every_edge(
    rig, capsys, monkeypatch
):
    monkeypatch.setenv("FEDMST_TOKEN", TOKEN)
    rig.load(parse(PAPER))
    for flags, warned in ([], True), (["--max-prim-rounds", "0"], False):
        assert main(["compare", "--coordinator", rig.coordinator.url, *flags]) == 0
        assert ("every edge" in capsys.readouterr().err) == warned
