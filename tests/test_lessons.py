"""Every lesson runs, draws its picture, and agrees with the library."""

import hashlib
import json
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

LESSONS = sorted((Path(__file__).parents[1] / "models" / "lessons").glob("*.py"))
RELEASED = Path(__file__).parent / "released"
EARLIER = sorted(RELEASED.glob("lessons/*.py"))
# Base unit 60, 70, 100, 130, 140 and 110 MW at 10 $, and the peaker's remaining 90 MW at 40 $.
KNOWN = {"02": 8344.5927, "03": 6100 + 3600, "08": 8234.0717, "09": 8234.0717, "12": 8234.0717}


@pytest.mark.parametrize("path", [*LESSONS, *EARLIER], ids=lambda path: path.stem)
def test_lesson(path, monkeypatch):
    plt.switch_backend("agg")
    drawn = []
    monkeypatch.setattr(plt, "show", lambda: drawn.append(plt.gca().has_data()))

    names = runpy.run_path(str(path), run_name="__main__")
    plt.close("all")

    assert names["library"].status == "optimal"
    assert names["optimum"] == pytest.approx(names["library"].objective, rel=1e-6)
    assert names["optimum"] == pytest.approx(KNOWN.get(path.name[:2], names["library"].lower_bound), rel=1e-6)
    assert drawn == [True]
    sections = re.findall(r"^# ## (\w+)", path.read_text(encoding="utf-8"), re.M)
    assert sections == ["Question", "Mathematics", "Model", "Solve", "Picture", "Exercise"]


def test_the_released_lessons_are_among_those_that_run():
    """Before you change a released lesson, copy it to released/lessons."""
    released = json.loads((RELEASED / "lessons.json").read_text(encoding="utf-8"))
    texts = [path.read_text(encoding="utf-8") for path in (*LESSONS, *EARLIER)]
    digests = {hashlib.sha256(text.encode()).hexdigest() for text in texts}

    assert [name for name, digest in released.items() if digest not in digests] == []


def test_there_are_twelve():
    assert len(LESSONS) == 12
