"""Builds the Cython kernels, and the C passes once for each instruction set."""

import os
import platform
import shlex
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PROFILE = os.environ.get("FASTCOUNT_PROFILE") == "1"
EXTRA_FLAGS = shlex.split(os.environ.get("FASTCOUNT_CFLAGS", ""))
HEADERS = sorted(path.as_posix() for path in Path("csrc").glob("*.h"))

# Only these files get wider instructions, so the package imports on any CPU.
X86_FLAGS = {
    "unix": {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"]},
    "msvc": {"avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]},
}


def targets_x86_64() -> bool:
    """Tell whether the build is for x86-64 alone, minding macOS cross builds."""
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    if "arm64" in target or "universal" in target:
        return False
    return "x86_64" in target or "amd64" in target or platform.machine() == "x86_64"


class BuildKernels(build_ext):
    """Adds per-file instruction-set flags, which Extension cannot express."""

    def build_extension(self, ext: Extension) -> None:
        """Compile one extension; the dispatcher also gets the vector passes."""
        family = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        if family == "msvc":
            flags = ["/O2", "/std:c11", *(["/Zi"] if PROFILE else [])]
        else:
            symbols = ["-g", "-fno-omit-frame-pointer"] if PROFILE else ["-g0"]
            flags = ["-O3", "-fno-math-errno", "-fvisibility=hidden", *symbols]
        ext.extra_compile_args = flags + EXTRA_FLAGS
        ext.extra_link_args = EXTRA_FLAGS
        if ext.name.endswith(".dispatch"):
            self.add_passes(ext, X86_FLAGS[family] if targets_x86_64() else {})
        super().build_extension(ext)

    def add_passes(self, ext: Extension, wide: dict[str, list[str]]) -> None:
        """Compile csrc/ and link it into `ext`."""
        units = {"dispatch": [], "baseline": [], **wide}
        ext.extra_objects = [
            self.compiler.compile(
                [f"csrc/{unit}.c"],
                output_dir=self.build_temp,
                macros=[("FC_HAVE_X86", "1")] if wide else [],
                extra_postargs=ext.extra_compile_args + flags,
            )[0]
            for unit, flags in units.items()
        ]


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["csrc", numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        depends=HEADERS,
    )
    for source in sorted(Path("fastcount").rglob("*.pyx"))
]

setup(
    cmdclass={"build_ext": BuildKernels},
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
)
