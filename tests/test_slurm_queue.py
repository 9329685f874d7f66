"""`deploy/slurm.py` sees its live jobs, whatever would hide them from a plain squeue."""

import os
import runpy
from pathlib import Path
from types import SimpleNamespace

# As squeue(1) has it: a hidden partition needs --all, and SQUEUE_* variables are filters.
SQUEUE = """#!/bin/sh
[ -n "$SQUEUE_PARTITION" ] && exit 0
echo 1
case " $* " in *" --all "*|*" -a "*) echo 2;; esac
"""


def test_only_a_job_that_slurm_no_longer_has_counts_as_ended(tmp_path, monkeypatch):
    (tmp_path / "squeue").write_text(SQUEUE)
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    jobs = {"seen": "1", "hidden": "2", "ended": "3"}
    workers = {name: SimpleNamespace(job_id=number) for name, number in jobs.items()}
    script = runpy.run_path(str(Path(__file__).parents[1] / "deploy/slurm.py"))
    assert script["ended_jobs"](SimpleNamespace(workers=workers)) == [("ended", "3")]
