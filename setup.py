"""What setup.cfg cannot say: the compiled modules, and the installed name of launch/."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

LIBRARIES = ["parallel_index", "covering_mpi"]
# Fused multiply-adds would make rounding, and with it trials and bounds, depend on the machine.
FLAGS = ["-O2", "-g0", "-ffp-contract=off"]

extensions = [
    Extension(".".join(path.with_suffix("").parts), [str(path)], extra_compile_args=FLAGS)
    for library in LIBRARIES
    for path in sorted(Path(library).rglob("*.py"))
    if path.read_bytes().startswith(b"# cython:")
]
packages = find_packages(include=[f"{name}*" for name in [*LIBRARIES, "launch"]])

if __name__ == "__main__":
    setup(
        # ROS owns the import name `launch`.
        package_dir={"parallel_index_launch": "launch"},
        packages=[name.replace("launch", "parallel_index_launch", 1) for name in packages],
        ext_modules=cythonize(extensions, build_dir="build/cython", language_level=3),
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
