"""Builds the Cython modules of shmcmd/_core. The switches are in docs/development.md."""

import os
import tempfile
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CORE = Path("shmcmd/_core")
CHECKED = os.environ.get("SHMCMD_CHECKED") == "1"
THREADED_MODULES = {"shmcmd._core.moves.sweep"}
# Cython writes its memoryview support here once, and not into every module.
SHARED = CORE / "_cyutility.c"


class BuildWithOptionalOpenMP(build_ext):
    def build_extensions(self) -> None:
        if os.environ.get("SHMCMD_OPENMP") != "0" and self.has_openmp():
            for module in self.extensions:
                if module.name in THREADED_MODULES:
                    module.extra_compile_args.append("-fopenmp")
                    module.extra_link_args.append("-fopenmp")
        self.parallel = self.parallel or min(os.cpu_count() or 1, 4)
        super().build_extensions()

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text("#include <omp.h>\nint main(void) { return omp_get_thread_num(); }\n")
            try:
                objects = self.compiler.compile([str(probe)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        depends=[str(header) for header in sorted(CORE.glob("simd/*.h"))],
        include_dirs=[str(CORE), numpy.get_include()],
        library_dirs=[str(Path(numpy.__file__).parent / "random" / "lib")],
        libraries=["npyrandom", "m"],
        define_macros=[
            ("SHMCMD_CHECKED", str(int(CHECKED))),
            ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"),
        ],
        extra_compile_args=["-O3", "-fno-math-errno", "-fno-wrapv", "-g1"],
    )


setup(
    cmdclass={"build_ext": BuildWithOptionalOpenMP},
    ext_modules=cythonize(
        [extension(source) for source in sorted(CORE.rglob("*.pyx"))] + [extension(SHARED)],
        shared_utility_qualified_name="shmcmd._core._cyutility",
        build_dir="build/checked" if CHECKED else "build/release",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
