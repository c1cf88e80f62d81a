"""Run every notebook from top to bottom, with fewer replications unless given ``--write``."""

import concurrent.futures
import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent
WRITE = "--write" in sys.argv


def run(path: Path) -> str:
    start, notebook = time.perf_counter(), nbformat.read(path, as_version=4)
    resources = {"metadata": {"path": HERE}}
    NotebookClient(notebook, timeout=3600, record_timing=False, resources=resources).execute()
    if WRITE:
        notebook.metadata.language_info = {"name": "python"}
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            # Standard error holds this computer's paths, so it is shown here and not kept.
            for output in cell.outputs:
                if output.get("name") == "stderr":
                    print(f"{path.name}: {output.text}", file=sys.stderr)
                if "text/html" in output.get("data", {}):
                    output.data["text/plain"] = "(a table)"
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        nbformat.write(notebook, path)
    return f"{path.name}: {time.perf_counter() - start:.0f} s"


if __name__ == "__main__":
    if not WRITE:
        os.environ["LIFETEST_QUICK"] = "1"
    chosen = [HERE / name for name in sys.argv[1:] if name.endswith(".ipynb")]
    with concurrent.futures.ProcessPoolExecutor(2) as pool:
        for line in pool.map(run, chosen or sorted(HERE.glob("*.ipynb"))):
            print(line, flush=True)
