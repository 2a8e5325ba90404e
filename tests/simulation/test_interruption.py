"""Real processes, real signals and a real cluster on loopback."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import simstrat as ss
from tests.simulation.test_engine import assert_same

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")

STUDY = """
population: belgian
y: TaxableIncome
replicates: 150000
designs:
  srs: {_target_: simstrat.SRS, n: 200}
  pps: {_target_: simstrat.PPS, n: 200, size: Tot04}
"""
DESIGNS = {"srs": ss.SRS(200), "pps": ss.PPS(200, "Tot04")}


@pytest.fixture(scope="module")
def unbroken():
    return ss.simulate("belgian", "TaxableIncome", DESIGNS, replicates=150_000)


@pytest.fixture
def launch(tmp_path):
    """Starts Python processes in the test's folder, and ends them with the test."""
    (tmp_path / "study.yaml").write_text(STUDY)
    with ExitStack() as stack:

        def start(*words, **options):
            process = subprocess.Popen(
                [sys.executable, *words], cwd=tmp_path, stderr=subprocess.PIPE, text=True, **options
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def blocks(folder):
    return sorted((folder / "out" / "blocks").glob("[0-9]*.parquet"))


def resume(folder, monkeypatch):
    monkeypatch.setattr("simstrat.report.write.write_report", lambda *_, **__: None)
    return ss.simulate(
        "belgian", "TaxableIncome", DESIGNS, replicates=150_000, output=folder / "out"
    )


# A long run, so that the signal always comes before its end.
RUN = ("-m", "simstrat", "run", "study.yaml", "output=out", "replicates=1e8")


def heed_interrupts():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores them.


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_resumes(launch, tmp_path, unbroken, monkeypatch, caplog, name):
    process = launch(*RUN, preexec_fn=heed_interrupts)
    wait_until(lambda: len(blocks(tmp_path)) >= 4)
    with pytest.raises(ss.InputError, match="Another run is writing"):
        resume(tmp_path, monkeypatch)
    process.send_signal(getattr(signal, name))
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == {"SIGINT": 130, "SIGKILL": -9}[name]
    assert "Traceback" not in errors
    with pytest.raises(ss.InputError, match="unfinished"):
        ss.open_study(tmp_path / "out")
    with pytest.raises(ss.InputError, match="seed was 1"):
        ss.simulate("belgian", "TaxableIncome", DESIGNS, seed=2, output=tmp_path / "out")

    cut, flipped = sorted(blocks(tmp_path), key=lambda path: int(path.name.split("-")[1]))[:3:2]
    cut.write_bytes(cut.read_bytes()[:1000])
    damaged = bytearray(flipped.read_bytes())
    damaged[5000] ^= 1
    flipped.write_bytes(damaged)
    assert_same(resume(tmp_path, monkeypatch), unbroken)
    assert caplog.text.count("is damaged") == 2
    assert not (tmp_path / "out" / "blocks").exists()


def test_a_run_that_cannot_write_its_file_resumes(launch, tmp_path, unbroken, monkeypatch):
    import resource

    def limit():  # Blocks fit, and the file of all replicates does not: as on a full disk.
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    process = launch(*RUN[:-1], preexec_fn=limit)
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == 2
    assert "Traceback" not in errors and "resume" in errors
    monkeypatch.setattr("simstrat.simulation.job.Arm.compute", None)  # Nothing was lost.
    assert_same(resume(tmp_path, monkeypatch), unbroken)


def test_a_cluster_that_loses_a_worker_gives_the_same(launch, tmp_path, belgian):
    distributed = pytest.importorskip("distributed")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    found = ("--scheduler-file", "scheduler.json")
    quiet = {"env": os.environ | {"DASK_LOGGING__DISTRIBUTED": "critical"}}
    launch("-m", "distributed.cli.dask_scheduler", *local, "--port", "0", *found, **quiet)
    worker = ("-m", "distributed.cli.dask_worker", *local, *found, "--nthreads", "1", "--no-nanny")
    workers = [launch(*worker, **quiet) for _ in range(2)]
    with distributed.Client(
        scheduler_file=tmp_path / "scheduler.json", set_as_default=False
    ) as client:
        client.wait_for_workers(2, timeout=120)
        address = client.scheduler.address
    victim, calls = workers[0].pid, []

    def fatal(sample):
        calls.append(1)  # Each worker has its own list, which lasts only if the study is sent once.
        if os.getpid() == victim and len(calls) == 250:
            os.kill(victim, signal.SIGKILL)
        return sample.weight @ sample.y, sample.y

    study = (belgian, "TaxableIncome", DESIGNS, {"ht": ss.HorvitzThompson(), "own": fatal})
    remote = ss.simulate(*study, replicates=3000, scheduler=address)
    assert calls == []
    assert workers[0].wait(timeout=10) == -signal.SIGKILL
    assert_same(remote, ss.simulate(*study, replicates=3000, n_jobs=1))
