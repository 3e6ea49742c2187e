import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

from tests.actors.watch import Watched

LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
STUDY = '[feeder]\nsource = "ieee33"\n[units]\ncount = 2\n[search]\nislands = 2\nevaluations = {}\n'

# The harder case: the caller has imported Ray, which has then read its settings.
SCRIPT = """
import os, ray, pandapower, dgray
before = dict(os.environ)
result = dgray.run(dgray.load_study("s.toml"), engine="ray", workers=1)
assert result.attrs["engine"] == "ray" and not ray.is_initialized()
assert not set(os.environ.items()) ^ set(before.items()), set(os.environ) ^ set(before)
"""


def can_trace():
    return (
        shutil.which("strace")
        and subprocess.run(["strace", "-o", os.devnull, "true"]).returncode == 0
    )


def test_a_run_keeps_to_loopback_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY.format(2000))
    (tmp_path / "actors.py").write_text("raise SystemExit('the user has an actors.py')")
    (home := tmp_path / "home").mkdir()
    trace = tmp_path / "trace"
    tracer = f"strace -f --seccomp-bpf -qq -e trace=bind,connect -o {trace}".split()
    command = [*(tracer if can_trace() else []), sys.executable, "-c", SCRIPT]
    with Watched(command, tmp_path, HOME=str(home), USERPROFILE=str(home)) as run:
        assert run.finish() == 0, run.log.read_text()
        assert len(run.seen) > 5 and not run.alive()
    if trace.exists():
        run.addresses |= set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', trace.read_text()))
    assert run.addresses and run.addresses <= LOOPBACK
    assert not [path for path in home.iterdir() if "ray" in path.name]


@pytest.mark.skipif(sys.platform != "linux", reason="needs process groups and process titles")
@pytest.mark.parametrize("when", ["gcs_server", "IslandHost.advance"])
@pytest.mark.slow
def test_ctrl_c_leaves_no_process(tmp_path, when):
    (tmp_path / "s.toml").write_text(STUDY.format(10**8) + "stop_early = false")
    command = [sys.executable, "-m", "dgray", "run", "s.toml", "--engine", "ray"]
    with Watched(command, tmp_path) as run:
        run.wait_until(lambda: run.named(when))
        os.killpg(run.process.pid, signal.SIGINT)
        assert run.finish() == 1
        assert not run.alive()
    assert run.addresses <= LOOPBACK
    assert "Interrupted" in run.log.read_text() and "Traceback" not in run.log.read_text()
