"""The compiled kernels. Everything else is declared in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

KERNELS = Path("adapt_tools/kernels")

setup(
    ext_modules=[
        Extension(
            "adapt_tools.kernels.native",
            sources=[str(KERNELS / "module.cc")],
            depends=sorted(map(str, KERNELS.glob("*.h"))),
            # No -march: cluster nodes differ, so simd.h picks instructions at run time.
            extra_compile_args=["-std=c++17", "-O3", "-g0", "-ffp-contract=fast", "-Wno-psabi"],
            language="c++",
        )
    ]
)
