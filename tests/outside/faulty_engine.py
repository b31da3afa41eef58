"""faulty_engine.py FAULT: the Liquibook example, which fails on each order for 13 contracts. It logs its process ID."""

import json
import os
import runpy
import sys
import time
from pathlib import Path

FAULT = sys.argv[1]


def calls(lines):
    for line in lines:
        call = json.loads(line)
        if call["quantity"] != 13:
            yield line
        elif FAULT == "dies":
            sys.exit(3)
        elif FAULT == "hangs":
            print("hanging", file=sys.stderr, flush=True)
            time.sleep(600)
        elif FAULT == "babbles":
            print("hello", flush=True)
        elif FAULT == "lies":
            print(json.dumps({"id": call["id"], "fills": [{"resting": 0, "price": 1, "quantity": 1}]}), flush=True)


print(f"engine {os.getpid()} has started", file=sys.stderr, flush=True)
sys.stdin = calls(sys.stdin)
runpy.run_path(Path(__file__).resolve().parents[2] / "examples/liquibook/engine.py")
