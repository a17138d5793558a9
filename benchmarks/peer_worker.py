"""Runs inside RAiSEHD's environment: one call for each line of JSON arguments."""

import contextlib
import io
import json
import sys
import time
import warnings

from RAiSEHD.RAiSEHD import RAiSE_run

warnings.simplefilter("ignore")
particles = True
for line in sys.stdin:
    with contextlib.redirect_stdout(io.StringIO()):
        start = time.perf_counter()
        tables, *images, particles = RAiSE_run(**json.loads(line), particle_data=particles)
        seconds = time.perf_counter() - start
    table = {name: column.tolist() for name, column in tables[0].items()}
    print(
        json.dumps({"seconds": seconds, "table": table, "pixels": images[0][0].shape if images else None}), flush=True
    )
