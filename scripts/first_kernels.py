"""Lists the kernels of a default shift, for a first start to compile them on all cores.

python scripts/first_kernels.py
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from milagro.configs.first_kernels import FORMAT, PATH
from milagro.kernels.machine_code import kernel_in
from milagro.kernels.signatures import describe


def write(kernels: list) -> None:
    lines = ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in kernels)
    PATH.write_text(f'{{"format":{FORMAT},"kernels":[\n{lines}\n]}}\n', encoding="utf-8")


def main() -> None:
    write([])  # or the old list's kernels would be compiled, whether they are called or not
    with tempfile.TemporaryDirectory() as folder:
        shift = ["shift", "--duration", "1", "--http", "off", "--out", f"{folder}/run"]
        environment = os.environ | {"MILAGRO_CACHE_DIR": folder}
        subprocess.run([sys.executable, "-m", "milagro", *shift], env=environment, check=True)
        found = map(kernel_in, Path(folder, "kernels").iterdir())
        write(sorted(([name, list(map(describe, types))] for name, types in found), key=str))


if __name__ == "__main__":
    main()
