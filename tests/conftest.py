import logging
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from hubbench.clock import INTERRUPT

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and the commands that tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


class Reraise(logging.Handler):
    """A search keeps its best schedule whatever ends it. That must not hide a fault from the tests."""

    def emit(self, record):
        if record.exc_info and not isinstance(record.exc_info[1], MemoryError | OSError):
            raise record.exc_info[1]


logging.getLogger("hubbench.search.bounds").setLevel(logging.DEBUG)
logging.getLogger("hubbench.search.bounds").addHandler(Reraise())


@pytest.fixture(autouse=True)
def interrupt():
    """The event that Ctrl-C sets. No test inherits it from another."""
    yield INTERRUPT
    INTERRUPT.clear()


@pytest.fixture
def cli(tmp_path):
    """Run the real command in a scratch folder, and insist that it shows no traceback."""

    def run(*arguments, code=0):
        command = [sys.executable, "-m", "hubbench", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stdout + done.stderr
        return done

    return run
