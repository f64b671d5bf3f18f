"""`python -m validation.setup_r`: install R, its packages and the rpy2 that suits that R, where they are missing."""

import os
import shutil
import subprocess
import sys

_R_PACKAGES = (
    "survival",
    "timereg",
    "reticulate",
    "KMsurv",
    "relsurv",
    "broom",
    "car",
    "emmeans",
    "mice",
    "mitml",
    "remotes",
)
# rpy2 compiles against R, and links to the libraries that r-base-dev brings.
_APT_PACKAGES = ("r-base-dev", "libffi-dev", "libtirpc-dev", *(f"r-cran-{name.lower()}" for name in _R_PACKAGES))
_ADVICE = f"""\
Install R (https://www.r-project.org) with its development headers, and then in R:
    install.packages(c({", ".join(f'"{name}"' for name in _R_PACKAGES)}))
On Debian or Ubuntu this is: sudo apt-get install {" ".join(_APT_PACKAGES)}
Then run this again."""


def rpy2_requirement(r_version: tuple[int, ...]) -> str:
    """The newest rpy2 installs beside an older R and then fails on import, so R's version decides."""
    return "rpy2>=3.6.7" if r_version >= (4, 5) else "rpy2==3.5.17"


def _succeeds(*command: str) -> bool:
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


def _r_is_ready() -> bool:
    return _succeeds("Rscript", "-e", "; ".join(f"find.package('{name}')" for name in _R_PACKAGES))


def _apt_install() -> bool:
    """Install through apt if this machine has it and we may; say whether that worked."""
    if not shutil.which("apt-get"):
        return False
    root = []
    if os.geteuid() != 0:
        if not shutil.which("sudo"):
            return False
        root = ["sudo"] if sys.stdin.isatty() else ["sudo", "--non-interactive"]
    print(f"Installing through apt: {' '.join(_APT_PACKAGES)}", flush=True)
    apt = [*root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.run([*apt, "update"])  # one unreachable source fails this, and need not stop the install
    install = [*apt, "install", "--yes", "--no-install-recommends", *_APT_PACKAGES]
    return subprocess.run(install, stdout=subprocess.DEVNULL).returncode == 0


def _rpy2_is_ready() -> bool:
    return _succeeds(sys.executable, "-c", "import rpy2.robjects")


def _pip_install(requirement: str) -> bool:
    """Without pip's cache, which may hold a wheel that was compiled against another R."""
    print(f"Installing {requirement}", flush=True)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "uninstall", "--yes", "rpy2", "rpy2-rinterface", "rpy2-robjects"], capture_output=True)
    return subprocess.run([*pip, "install", "--no-cache-dir", requirement]).returncode == 0 and _rpy2_is_ready()


def main() -> None:
    if not _r_is_ready():
        _apt_install()
    if not _r_is_ready():
        sys.exit(f"R, or one of its packages, is missing.\n{_ADVICE}")
    version = subprocess.check_output(["Rscript", "-e", "cat(as.character(getRversion()))"], text=True).strip()
    requirement = rpy2_requirement(tuple(map(int, version.split("."))))
    ready = _rpy2_is_ready() or _pip_install(requirement)
    if not ready and _apt_install():  # a first failure usually means that R is there without its headers
        ready = _pip_install(requirement)
    if not ready:
        sys.exit(f"{requirement} does not build or load with R {version}.\n{_ADVICE}")
    print(f"R {version} and rpy2 are ready.")


if __name__ == "__main__":
    main()
