"""Builds the Cython modules of shmcmd/_core. The switches are in docs/development.md."""

import itertools
import multiprocessing
import os
import shutil
import tempfile
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError
from setuptools.modified import newer_group

CORE = Path("shmcmd/_core")
CHECKED = os.environ.get("SHMCMD_CHECKED") == "1"
BUILD = Path("build/checked" if CHECKED else "build/release")
THREADED_MODULES = {"shmcmd._core.moves.sweep"}
# Cython writes its memoryview support here once, and not into every module.
SHARED = CORE / "_cyutility.c"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,  # plain built-in functions take less C, and no kernel is introspected
}
MACROS = [("SHMCMD_CHECKED", str(int(CHECKED))), ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
FLAGS = ["-O3", "-fno-math-errno", "-fno-wrapv", "-g1"]
SWITCHES = ["SHMCMD_OPENMP", "CC", "CFLAGS", "CPPFLAGS", "LDFLAGS"]
JOBS = min(os.cpu_count() or 1, 4)


def discard_build_with_other_settings() -> None:
    """Cython and setuptools go by the dates of files, and would miss a change of settings."""
    switches = [os.environ.get(name, "") for name in SWITCHES]
    settings = repr([DIRECTIVES, MACROS, FLAGS, sorted(THREADED_MODULES), switches])
    record = BUILD / "settings"
    if record.exists() and record.read_text() != settings:
        shutil.rmtree(BUILD)
    BUILD.mkdir(parents=True, exist_ok=True)
    record.write_text(settings)


class BuildKernels(build_ext):
    """Compiles the kernels that changed, with OpenMP if the compiler has it."""

    def run(self) -> None:
        discard_build_with_other_settings()
        if self.inplace:
            # An editable install would otherwise start afresh in a temporary folder.
            self.build_lib = str(BUILD / "inplace")
        self.translate()
        super().run()

    def translate(self) -> None:
        """Here and not on import, so that reading the metadata or making an sdist is quick."""
        translated = cythonize(
            self.extensions,
            shared_utility_qualified_name=module_name(SHARED),
            build_dir=str(BUILD),
            compiler_directives=DIRECTIVES,
            # Workers that are not forked would run this script again.
            nthreads=JOBS if multiprocessing.get_start_method() == "fork" else 0,
        )
        by_name = {module.name: module for module in translated}
        headers = [str(header) for header in sorted(CORE.rglob("*.h"))]
        for module in self.extensions:
            module.sources = by_name[module.name].sources
            if b'#include "simd/' in Path(module.sources[0]).read_bytes():
                module.depends = headers

    def build_extensions(self) -> None:
        if os.environ.get("SHMCMD_OPENMP") != "0" and self.has_openmp():
            for module in self.extensions:
                if module.name in THREADED_MODULES:
                    module.extra_compile_args.append("-fopenmp")
                    module.extra_link_args.append("-fopenmp")
        self.parallel = self.parallel or JOBS
        self.outdated = [
            module.name
            for module in self.extensions
            if newer_group(module.sources + module.depends, self.get_ext_fullpath(module.name))
        ]
        self.numbers = itertools.count(1)
        super().build_extensions()

    def build_extension(self, module: Extension) -> None:
        if module.name in self.outdated:
            count = f"{next(self.numbers):2}/{len(self.outdated)}"
            print(f"[{count}] Compiling {module.name}\n", end="", flush=True)
        super().build_extension(module)

    def copy_extensions_to_source(self) -> None:
        self.force = True  # the kernels in place may be newer, but from the other kind of build
        super().copy_extensions_to_source()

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


def module_name(source: Path) -> str:
    return ".".join(source.with_suffix("").parts)


def extension(source: Path) -> Extension:
    return Extension(
        module_name(source),
        [str(source)],
        include_dirs=[str(CORE), numpy.get_include()],
        library_dirs=[str(Path(numpy.__file__).parent / "random" / "lib")],
        libraries=["npyrandom", "m"],
        define_macros=list(MACROS),
        extra_compile_args=list(FLAGS),
    )


setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=[extension(source) for source in [SHARED, *sorted(CORE.rglob("*.pyx"))]],
    options={"build": {"build_base": str(BUILD)}},
)
