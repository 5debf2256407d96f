import hashlib
import json
import os
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# Numba does not notice when a kernel's callee in another file changes, so key its cache by all of them.
_sources = sorted(Path(find_spec("dispatchgap").origin).parent.rglob("*.py"))
_kernels = b"".join(
    text for text in map(Path.read_bytes, _sources) if b"problem.compiled" in text or b"numba" in text
)
os.environ.setdefault(
    "NUMBA_CACHE_DIR",
    str(Path(tempfile.gettempdir(), "dispatchgap-kernels", hashlib.sha256(_kernels).hexdigest()[:16])),
)


def pytest_addoption(parser):
    parser.addoption("--random-cases", type=int, default=40, help="how many seeded random cases to try")


def pytest_generate_tests(metafunc):
    if "case_seed" in metafunc.fixturenames:
        metafunc.parametrize("case_seed", range(metafunc.config.getoption("--random-cases")))


@pytest.fixture
def cli():
    """Runs the command; the outcome has exit_code, stdout and stderr, and `data` if --json was given."""
    from dispatchgap.cli.main import app

    def run(*arguments):
        outcome = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        if "--json" in arguments:
            outcome.data = json.loads(outcome.stdout)
        return outcome

    return run
