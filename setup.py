"""Builds the Cython kernels, and the C passes once for each instruction set.

Every product is kept in build/cache under a hash of all that went into it. So only what has
changed is compiled again, even though pip builds in a new environment each time.
"""

import copy
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import Cython
import numpy
from Cython.Build.Dependencies import create_dependency_tree, cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PROFILE = os.environ.get("FASTCOUNT_PROFILE") == "1"
EXTRA_FLAGS = shlex.split(os.environ.get("FASTCOUNT_CFLAGS", ""))
CACHE = Path(os.environ.get("FASTCOUNT_BUILD_CACHE", "build/cache"))
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    "binding": False,
}
# Only these files get wider instructions, so the package imports on any CPU.
X86_FLAGS = {
    "unix": {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"]},
    "msvc": {"avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]},
}


def targets_x86_64() -> bool:
    """Tell whether the build is for x86-64 alone, minding macOS cross builds."""
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    if "arm64" in target or "aarch64" in target or "universal" in target:
        return False
    return "x86_64" in target or "amd64" in target or platform.machine() == "x86_64"


def place_in_cache(name: str, files: Iterable[str | Path], settings: object) -> Path:
    """Return where the product of these `files` and `settings` is kept, once it is made."""
    digests = sorted(hashlib.sha256(Path(file).read_bytes()).digest() for file in files)
    return CACHE / hashlib.sha256(repr((digests, settings)).encode()).hexdigest()[:16] / name


def keep(product: str | Path, place: Path) -> None:
    """Copy a product into the cache in one step, so that an interrupted build leaves no half."""
    place.parent.mkdir(parents=True, exist_ok=True)
    os.replace(shutil.copy(product, place.with_suffix(f".{os.getpid()}")), place)


def translated(sources: list[str]) -> list[Path]:
    """Return the C for each .pyx file."""
    cimported, settings = (
        create_dependency_tree().all_dependencies,
        (Cython.__version__, DIRECTIVES),
    )
    places = [place_in_cache(f"{Path(x).stem}.c", cimported(x), settings) for x in sources]
    stale = {x: place for x, place in zip(sources, places, strict=True) if not place.exists()}
    modules = cythonize(
        list(stale),
        nthreads=os.cpu_count() if len(stale) > 1 else 0,
        force=True,
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
    )
    for module, place in zip(modules, stale.values(), strict=True):
        keep(module.sources[0], place)
    return places


class BuildKernels(build_ext):
    """Adds the cache, and per-file instruction-set flags, which Extension cannot express."""

    def build_extensions(self) -> None:
        """Translate and compile what has changed, on every core."""
        self.is_msvc = self.compiler.compiler_type == "msvc"
        if self.is_msvc:
            self.flags = ["/O2", "/std:c11", *(["/Zi"] if PROFILE else [])]
            compiler = [os.environ.get("VCTOOLSVERSION")]
        else:
            symbols = ["-g", "-fno-omit-frame-pointer"] if PROFILE else ["-g0"]
            self.flags = ["-O3", "-fno-math-errno", "-fvisibility=hidden", *symbols]
            self.flags.append("-Wno-psabi")  # wide vectors are passed only to inlined functions
            version = subprocess.run(
                [self.compiler.compiler_so[0], "--version"], capture_output=True
            )
            compiler = [self.compiler.compiler_so, self.compiler.linker_so, version.stdout]
        self.flags += EXTRA_FLAGS
        self.toolchain = compiler, self.flags, sysconfig.get_platform(), sys.version
        self.force = True  # the cache decides what is stale, and file times do not
        modules = [copy.copy(ext) for ext in self.extensions]
        for module, c_file in zip(
            modules, translated([m.sources[0] for m in modules]), strict=True
        ):
            module.sources = [c_file.as_posix()]
            module.extra_compile_args, module.extra_link_args = self.flags, EXTRA_FLAGS
        modules.sort(key=lambda module: not module.name.endswith(".dispatch"))  # the slowest first
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(self.build_extension, modules))

    def build_extension(self, ext: Extension) -> None:
        """Build one module; the dispatcher also gets the vector passes."""
        if ext.name.endswith(".dispatch"):
            wide = X86_FLAGS["msvc" if self.is_msvc else "unix"] if targets_x86_64() else {}
            macros = [("FC_HAVE_X86", "1")] if wide else []
            units = {"dispatch": [], "baseline": [], **wide}
            ext.extra_objects = [self.build_passes(*unit, macros) for unit in units.items()]
        target = Path(self.get_ext_fullpath(ext.name))
        files = [*ext.sources, *ext.extra_objects, "csrc/passes.h"]
        place = place_in_cache(
            target.name, files, (self.toolchain, ext.define_macros, numpy.__version__)
        )
        if place.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(place, target)
        else:
            super().build_extension(ext)
            keep(target, place)

    def build_passes(self, unit: str, flags: list[str], macros: list[tuple[str, str]]) -> str:
        """Return the object of one file of csrc/."""
        source, flags = f"csrc/{unit}.c", self.flags + flags
        files, name = [source, *Path("csrc").glob("*.h")], unit + self.compiler.obj_extension
        place = place_in_cache(name, files, (self.toolchain, flags, macros))
        if not place.exists():
            keep(
                *self.compiler.compile([source], self.build_temp, macros, extra_postargs=flags),
                place,
            )
        return str(place)


# Where Python does not fork, each of Cython's workers imports this file anew.
if __name__ == "__main__":
    setup(
        cmdclass={"build_ext": BuildKernels},
        ext_modules=[
            Extension(
                ".".join(source.with_suffix("").parts),
                [source.as_posix()],
                include_dirs=["csrc", numpy.get_include()],
                define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
            )
            for source in sorted(Path("fastcount").rglob("*.pyx"))
        ],
    )
