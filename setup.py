"""The compiled kernels, and the recipes in a wheel. All else is declared in pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_py import build_py

KERNELS = Path("adapt_tools/kernels")
# psabi is about passing vectors between functions, and ours are all inlined. Fields that an
# initialiser leaves out are meant to be zero.
WARNINGS = ["-Wall", "-Wextra", "-Wno-psabi", "-Wno-missing-field-initializers"]


class BuildWithRecipes(build_py):
    def run(self) -> None:
        super().run()
        for name in () if self.editable_mode else ("recipes", "conf"):
            copy = Path(self.build_lib, "adapt_tools", "share", name)
            shutil.rmtree(copy, ignore_errors=True)
            shutil.copytree(name, copy)


setup(
    cmdclass={"build_py": BuildWithRecipes},
    ext_modules=[
        Extension(
            "adapt_tools.kernels.native",
            sources=[str(KERNELS / "module.cc")],
            depends=sorted(map(str, KERNELS.glob("*.h"))),
            # No -march: cluster nodes differ, so simd.h picks instructions at run time.
            extra_compile_args=["-std=c++17", "-O3", "-g0", "-ffp-contract=fast", *WARNINGS],
            language="c++",
        )
    ],
)
