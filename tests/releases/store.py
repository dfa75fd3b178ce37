"""Store what a release writes and promises, for `test_promises.py` to hold later ones to.

python tests/releases/store.py CHECKOUT SCRATCH

CHECKOUT is that of the release. SCRATCH is a new folder, whose path ends up in the stored files.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx

SCENE = (
    "simulations=demo seed=3 simulations.size=240 simulations.mocks.mu_0=[grid,24.3,24.9] "
    "simulations.mocks.scale_length=2.5 simulations.mocks.placement={per_image:2,margin:45}"
)
COMMANDS = ("detect", "completeness", "simulate", "review", "export", "inspect")


def main(checkout, scratch):
    scratch.mkdir(parents=True)
    program = [sys.executable, "-m", "lsbbench"]
    where = {"cwd": scratch, "env": os.environ | {"PYTHONPATH": str(checkout)}, "text": True}

    def run(line):
        return subprocess.check_output([*program, *line.split()], **where)

    run(f"simulate {SCENE} out=field")
    run("detect field/g.fits field/r.fits out=run workers=1")
    run("completeness run population.number=12 tracking.enabled=false workers=1")
    review = [*program, "review", "run", "port=0", "reviewer=first"]
    with subprocess.Popen(review, stdout=subprocess.PIPE, **where) as server:
        address = next(filter(None, (re.search(r"http://\S+", line) for line in server.stdout)))[0]
        with httpx.Client(trust_env=False, headers={"Origin": address.rstrip("/")}) as client:
            rows = f"{address}api/{client.get(f'{address}api').json()['edition']}/rows"
            for row, said in enumerate([{"verdict": "lsb"}, {"verdict": "noise"}]):
                client.post(f"{rows}/{row}", json=said).raise_for_status()
            client.post(f"{rows}/0", json={"note": "nucleated?"}).raise_for_status()
        server.terminate()
    run("export run rows=all format=[fits,ecsv,votable] distance=16.5")

    keys = {f"{command} --cfg": run(f"{command} --cfg") for command in COMMANDS}
    (scratch / "keys.json").write_text(json.dumps(keys, indent=1))
    for folder in ("conf", "experiments", "simulations", "examples"):
        shutil.copytree(checkout / folder, scratch / "shipped" / folder)
    shutil.copytree(checkout / "docs", scratch / "docs", ignore=shutil.ignore_patterns("images"))
    shutil.copy(checkout / "README.md", scratch / "docs")
    (scratch / "field" / "i.fits").unlink()
    for picture in [*scratch.rglob("*.pdf"), *scratch.rglob("*.png")]:
        picture.write_bytes(b"")  # no command reads them
    version = json.loads((scratch / "run" / "manifest.json").read_text())["versions"]["lsbbench"]
    shutil.make_archive(Path(__file__).with_name(version), "zip", scratch)


if __name__ == "__main__":
    main(*(Path(word).absolute() for word in sys.argv[1:]))
