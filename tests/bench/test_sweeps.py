"""Sweeps with real worker processes, signals and a loopback cluster."""

import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import hubbench
from hubbench.bench import environment, worker
from hubbench.bench.folder import Folder
from hubbench.bench.plan import Task
from hubbench.casefile.writing import case_text
from hubbench.options import Options
from hubs import boiler_case

posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and shell scripts")
SWEEP = ["run", "huang2019", "--out", "r", "--methods", "milp", "--segments", "2,4,6,8,10,12", "--repeats", "10"]
TABLE_II = {2: 280.842, 4: 289.797, 6: 297.182, 8: 301.089, 10: 303.020, 12: 304.222}


def rows(folder):
    return list(csv.DictReader((folder / "results.csv").open(encoding="utf-8")))


def stored(folder):
    path = folder / "records.jsonl"
    return path.read_text().splitlines() if path.exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def start(tmp_path, *more):
    command = [sys.executable, "-m", "hubbench", *SWEEP, *more]
    return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def assert_table_ii(folder):
    assert {int(row["segments"]): round(float(row["cost"]), 3) for row in rows(folder)} == TABLE_II
    assert (
        len(rows(folder)) == 6 and len({json.loads(line)["key"] for line in stored(folder)}) == len(stored(folder)) == 7
    )


def test_errors_regret_and_a_missing_solver(tmp_path):
    frame = hubbench.run("huang2019", tmp_path, methods="lp", backends=["highs", "pyomo:absent"], jobs=2)
    good, missing = frame.to_dict("records")
    assert good["relative_error"] == pytest.approx(264.43983 / 306.42406 - 1, abs=1e-6)
    assert good["regret"] == pytest.approx(good["repaired_cost"] - 306.42406, abs=1e-3)
    assert good["seconds_min"] <= good["seconds"] <= good["seconds_max"] and good["peak_memory_mb"] > 20
    assert missing["status"] == "unavailable" and rows(tmp_path)[1]["relative_error"] == rows(tmp_path)[1]["cost"] == ""
    assert "Timings were shared" in (tmp_path / "report.md").read_text("utf-8")


@posix
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_resume(cli, tmp_path, how):
    with start(tmp_path) as sweep:
        wait_until(lambda: len(stored(tmp_path / "r")) >= 2)
        children = psutil.Process(sweep.pid).children(recursive=True)
        sweep.send_signal(getattr(signal, how))
        assert "Traceback" not in sweep.communicate()[1]
    assert sweep.returncode in (130, -9)
    wait_until(lambda: all(not c.is_running() or c.status() == psutil.STATUS_ZOMBIE for c in children))
    before = stored(tmp_path / "r")
    with (tmp_path / "r/records.jsonl").open("a") as file:
        file.write('{"key": "cut sh')
    assert f"{len(before)} are stored already" in cli(*SWEEP).stderr
    assert stored(tmp_path / "r")[: len(before)] == before
    assert_table_ii(tmp_path / "r")


def test_the_key_follows_content_options_and_versions():
    def key(demand=40, versions=(("highs", "1"),), **options):
        return Task("c", case_text(hubbench.build_case(boiler_case([demand]))), Options.of(**options)).key(
            dict(versions)
        )

    assert len({key(), key(demand=40.000001), key(gap=1e-3), key(reduce=False), key(versions=[("highs", "2")])}) == 5
    assert key() == key(versions=[("highs", "1"), ("scip", "9")])


def test_an_edited_case_replaces_its_rows_and_compare_sees_it(cli, tmp_path):
    for demand, folder in ((45, "a"), (45, "b"), (90, "b")):
        frame = hubbench.run(hubbench.build_case(boiler_case([demand])), tmp_path / folder, methods="lp", replay=False)
        assert frame["cost"].tolist() == [pytest.approx(demand / 0.9)]
        if folder == "b":
            assert ("REGRESSION" in cli("compare", "a", "b", code=int(demand == 90)).stdout) == (demand == 90)
    assert len(stored(tmp_path / "b")) == 4


def test_a_folder_in_use_or_not_ours_is_refused(cli, tmp_path):
    with Folder.locked(tmp_path / "r", create=True):
        assert "another hubbench is writing" in cli(*SWEEP, code=2).stderr
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/results.csv").write_text("mine")
    assert "not a result folder" in cli("run", "cchp", "--out", "mine", code=2).stderr
    assert [path.read_text() for path in (tmp_path / "mine").iterdir()] == ["mine"]


@posix
@pytest.mark.parametrize(("script", "status"), [("sleep 999", "no_solution"), ("kill -SEGV $PPID", "error")])
def test_a_hang_or_crash_is_a_row(tmp_path, monkeypatch, script, status):
    fake = tmp_path / "glpsol"
    fake.write_text(
        f'#!/bin/sh\ncase "$*" in *--version*) echo "GLPK LP/MIP Solver 5.0";; *"--tmlim 1 "*) {script};; esac\n'
    )
    fake.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(worker, "GRACE_SECONDS", 3)
    frame = hubbench.run(
        "cchp", tmp_path / "r", methods="lp", backends=["pyomo:glpk", "highs"], time_limit=1, replay=False
    )
    assert frame["status"].tolist() == [status, "optimal"]
    assert ("Killed" if status == "no_solution" else "ended with code -11") in frame["message"][0]
    assert [record.get("cut_short") for record in Folder(tmp_path / "r").records().values()] == [None, True, None]


def test_the_memory_cap_is_a_row(tmp_path):
    assert hubbench.run("cchp", tmp_path, methods="lp", memory_limit=30)["status"].tolist() == ["out_of_memory"]


@posix
def test_a_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        nodes = []
        for name in ("first", "second"):
            (tmp_path / name).mkdir()  # no case and no result folder is in reach from here
            command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--name", name]
            flags = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
            nodes.append(subprocess.Popen(command + flags, cwd=tmp_path / name, stderr=subprocess.DEVNULL))
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            with start(tmp_path, "--scheduler", cluster.scheduler_address) as sweep:
                wait_until(lambda: stored(tmp_path / "r") or sweep.poll() is not None)
                nodes[0].kill()
                assert len(stored(tmp_path / "r")) < 7
                errors = sweep.communicate(timeout=200)[1]
            assert sweep.returncode == 0, errors
        finally:
            for node in nodes:
                node.kill()
                node.wait()
    assert_table_ii(tmp_path / "r")
    assert all("cores" in row["hardware"] for row in rows(tmp_path / "r"))


@posix
def test_a_scheduler_that_dies_says_how_to_resume(tmp_path):
    pytest.importorskip("distributed")
    common = ["--no-dashboard", "--host", "127.0.0.1", "--scheduler-file", tmp_path / "scheduler.json"]
    flags = {
        "scheduler": ["--port", "0", "--dashboard-address", "127.0.0.1:0"],
        "worker": ["--nthreads", "1", "--no-nanny"],
    }
    nodes = [
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{kind}", *common, *more], stderr=subprocess.DEVNULL
        )
        for kind, more in flags.items()
    ]
    try:
        wait_until(lambda: common[-1].exists() and common[-1].read_text().rstrip().endswith("}"))
        with start(tmp_path, "--scheduler", json.loads(common[-1].read_text())["address"]) as sweep:
            wait_until(lambda: stored(tmp_path / "r") or sweep.poll() is not None)
            nodes[0].kill()
            errors = sweep.communicate(timeout=100)[1]
    finally:
        for node in nodes:
            node.kill()
            node.wait()
    assert sweep.returncode == 3 and "run the same command to resume" in errors and "Traceback" not in errors, errors
    assert {json.loads(line)["status"] for line in stored(tmp_path / "r")} == {"optimal"}


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 2**28}),
        ("0::/job/step", {"job/memory.max": 2**28, "job/step/memory.max": "max"}),
        ("5:cpu:/\n4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 2**28}),
    ],
)
def test_usable_memory_is_the_containers(tmp_path, groups, files):
    assert environment.usable_memory_mb(tmp_path) == psutil.virtual_memory().total / 2**20
    for name, text in ({"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert environment.usable_memory_mb(tmp_path) == 256


def test_workers_share_the_default_memory_cap(monkeypatch):
    monkeypatch.setattr(environment, "usable_memory_mb", lambda: 100)
    task = Task("c", case_text(hubbench.build_case(boiler_case())), Options.of("lp"))
    record, _ = worker.Worker(among=4).run(task)
    assert record["status"] == "out_of_memory" and "cap of 20 MB" in record["message"] and record["cut_short"]


def test_no_time_limit_is_stored_as_json(tmp_path):
    with Folder.locked(tmp_path, create=True) as folder:
        assert [folder.begin({"time_limit": limit}, []) for limit in (1e30, float("inf"), 5)] == [0, 0, 1]
    assert json.loads((tmp_path / "run.json").read_text())["invocations"] == [{"time_limit": None}, {"time_limit": 5}]
    assert Folder(tmp_path).manifest["invocations"][0]["time_limit"] == float("inf")


def test_a_rendering_removes_only_its_own_stale_files(tmp_path):
    with Folder.locked(tmp_path, create=True) as folder:
        folder.publish({"figures/a/stale.svg": b"1", "figures/a/edited.svg": b"2"})
        (tmp_path / "figures/a/edited.svg").write_text("mine")
        folder.publish({"report.md": b"3"})
    assert [path.read_text() for path in (tmp_path / "figures/a").iterdir()] == ["mine"]


def test_an_interrupted_solve_is_not_stored(tmp_path, interrupt):
    interrupt.set()
    with Folder.locked(tmp_path, create=True) as folder, pytest.raises(KeyboardInterrupt):
        folder.store({"key": "k", "status": "time_limit"}, None)
    assert not stored(tmp_path)


def test_a_scheduler_that_is_not_there(cli, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("hubbench.bench.executors._WAIT_FOR_SCHEDULER", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert "--scheduler: cannot reach" in cli(*SWEEP, "--scheduler", f"tpc://{address}", code=2).stderr
        with pytest.raises(hubbench.InputError, match="--scheduler: cannot reach"):
            hubbench.run("cchp", tmp_path / "other", scheduler=f"tcp://{address}")


def test_a_stored_format_1_folder_opens_whole(cli, tmp_path):
    original = Path(__file__).parents[1] / "format-1"
    shutil.copytree(original, tmp_path / "old", ignore=shutil.ignore_patterns("results.csv"))
    cli("report", "old")
    for before, after in zip(rows(original), rows(tmp_path / "old"), strict=True):
        assert before.items() <= after.items()
    case = next((tmp_path / "old/cases").glob("*/*.toml"))
    assert hubbench.solve(case, "lp").cost == pytest.approx(float(rows(original)[0]["cost"]))
