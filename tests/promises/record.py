"""`python -m tests.promises.record NAME` writes down what a release promises.

Run it once, on the commit that is released, and commit the new file. First extend `answers.py` and
`seeded.py` to ask for what the release adds. An old record changes only where it holds a wrong
result.
"""

import sys
import tempfile
from pathlib import Path

from tests.processes import Service
from tests.promises import answers, declared, seeded
from tests.promises.comparison import RECORDS, save


def main(name):
    path = RECORDS / f"{name}.json"
    if path.exists():
        sys.exit(f"{path} is a promise already; give the new release a new name")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        record = {
            "commands": declared.commands(declared.command_line()),
            "variables": declared.variables(),
            "signatures": declared.signatures(),
            "local answers": answers.local_answers(folder),
            "seeded answers": seeded.seeded_answers(folder),
        }
        with Service(folder / "data", "--actors", 2) as service, service.http() as http:
            record["routes"] = declared.routes(http.get("/openapi.json").json())
            record["served answers"] = answers.served_answers(service.url, http, folder)
    save(record, path)


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
