"""A worker's preload script. It logs the work that is done, and holds a task half-way on request.

The tasks themselves are unchanged. Holding one lets a test place a fault without racing it.
"""

import contextlib
import hashlib
import os
import threading
import time
from pathlib import Path

import cloudpickle

armed = threading.local()


def dask_setup(worker):
    from distributed.worker import thread_state

    from hoc_dist.runtime import worker as tasks
    from hoc_dist.store.files import Files

    folder, perform, put = Path(os.environ["PROBE_FOLDER"]), tasks.perform, Files.put

    def log(event, stage, item):
        if stage == "tiles":
            pieces = item[-1]
        else:
            pieces = [
                item[-1]
                if stage == "trials"
                else hashlib.sha1(cloudpickle.dumps(item[1:])).hexdigest()
            ]
        with (folder / "work.log").open("a") as file:
            file.write("".join(f"{event} {stage} {piece}\n" for piece in pieces))

    def hold():
        held = folder / f"held-{os.getpid()}"
        with contextlib.suppress(FileNotFoundError):
            stage, after = (folder / "trap").read_text().split()
            finished = (folder / "work.log").read_text().count(f"finished {stage} ")
            if getattr(armed, "stage", None) == stage and finished >= int(after):
                (folder / "trap").rename(held)  # only one worker can win this
                while held.exists():
                    time.sleep(0.02)

    def watched_put(self, *args, **options):
        put(self, *args, **options)
        hold()

    def watched_perform(item, function, terms):
        armed.stage = stage = thread_state.key.removeprefix("hoc_").partition("-")[0]
        log("began", stage, item)
        result = perform(item, function, terms)
        hold()
        if not isinstance(result, tasks.Failure):
            log("finished", stage, item)
        return result

    tasks.perform, Files.put = watched_perform, watched_put
