import json
import os

T = json.loads(os.environ.get("TUNE", "{}"))


def K(name, default):
    return T.get(name, default)
