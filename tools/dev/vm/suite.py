# SPDX-License-Identifier: GPL-2.0
"""Any Debian suite and architecture, through an apt whose state is in the cache.

The mirror, proxy and keys are those of the host's apt. Nothing here changes them or needs root.
"""

import functools
import os
import re
import time
from dataclasses import dataclass
from pathlib import Path

from . import cache, debian
from .host import ROOT, Error, run, say

_LISTS_LAST_SECONDS = 7 * 24 * 3600

_SETTINGS = """
#clear APT::Architectures;
#clear APT::Update;
APT::Architectures {{ {architectures} }};
APT::Default-Release "{preferred}";
APT::Install-Recommends "false";
Acquire::AllowReleaseInfoChange "true";
Acquire::Languages "none";
Dir::Cache "{state}";
Dir::Cache::pkgcache "pkgcache.bin";
Dir::Cache::srcpkgcache "srcpkgcache.bin";
Dir::Etc::preferences "{state}/empty";
Dir::Etc::preferencesparts "{state}/none";
Dir::Etc::sourcelist "{state}/sources.list";
Dir::Etc::sourceparts "{state}/none";
Dir::State "{state}";
Dir::State::lists "{state}/lists";
Dir::State::status "{state}/empty";
"""

# What Kbuild and its scripts take for granted.
_BASE = ("bash", "coreutils", "dash", "diffutils", "findutils", "grep", "make", "mawk", "sed")


@functools.cache
def _mirrors() -> dict[str, str]:
    """The host's sources of Debian itself, by the archive's label."""
    def ask() -> dict[str, str]:
        rows = run("apt-get", "indextargets", "--format", "$(LABEL) $(REPO_URI)", "Origin: Debian")
        return dict(reversed(re.findall(r"^(\S+) (?!cdrom:)(\S+)$", rows, re.MULTILINE)))

    debian.require()
    if "Debian" not in (found := ask()):
        debian.need("--update")
        if "Debian" not in (found := ask()):
            raise Error("guests come from Debian's archive, which is not among apt's sources")
    return found


def mirror() -> str:
    return _mirrors()["Debian"]


def sources(name: str, backports: bool = False) -> str:
    """A sources.list. It has the security updates, a separate archive, if the host has its own."""
    lines = [f"deb {mirror()} {name} main\n"]
    if backports:
        lines.append(f"deb {mirror()} {name}-backports main\n")
    if (security := _mirrors().get("Debian-Security")) and name not in ("sid", "unstable"):
        lines.append(f"deb {security} {name}-security main\n")
    return "".join(lines)


@dataclass(frozen=True)
class Toolchain:
    """Unpacked packages whose programs can be run."""

    folder: Path

    def command(self, *argv: str | Path) -> list[str | Path]:
        """The command line that runs `argv` with these packages as /usr, and all else unchanged."""
        hidden = [path for path in (ROOT, cache.HOME.resolve()) if path.is_relative_to("/usr")]
        return ["unshare", "--mount", *["--map-root-user"] * (os.geteuid() != 0),
                ROOT / "tools/dev/vm/enter", self.folder / "usr", *hidden, "--", *argv]


@dataclass(frozen=True)
class Suite:
    """Packages are named as for apt-get: "name", "name:architecture" or "name=version"."""

    name: str  # such as "trixie", "stable" or "unstable"
    backports: bool = False  # where there is a backport, it is preferred
    foreign: tuple[str, ...] = ()  # architectures besides the host's

    @functools.cached_property
    def _state(self) -> Path:
        listed = sources(self.name, self.backports)

        def fill(state: Path) -> None:
            for name in ("lists/partial", "archives/partial", "none"):
                (state / name).mkdir(parents=True)
            (state / "empty").touch()
            (state / "sources.list").write_text(listed)
            (state / "apt.conf").write_text(_SETTINGS.format(
                state=state, preferred=f"{self.name}-backports" if self.backports else "",
                architectures=" ".join(f'"{name}";' for name in self.foreign)))
            self._update(state)

        key = cache.digest(str(cache.HOME), _SETTINGS, listed, *self.foreign)
        state = cache.entry(f"apt/{self.name}-{key}", fill)
        with cache.locked(state):
            if time.time() - (state / "updated").stat().st_mtime > _LISTS_LAST_SECONDS:
                try:
                    self._update(state)
                except Error:
                    say("Going on with the package lists as they are")
        return state

    def _update(self, state: Path) -> None:
        say(f"Fetching the package lists of Debian {self.name}")
        run("apt-get", "-c", state / "apt.conf", "update", "--error-on=any", progress="downloading")
        (state / "updated").touch()

    def apt(self, program: str, *argv: str, cwd: str | None = None) -> str:
        """Runs apt-get or apt-cache, again with fresh lists if it fails."""
        def update() -> None:
            with cache.locked(self._state):
                self._update(self._state)

        return debian.retry((program, "-c", self._state / "apt.conf", *argv), update, cwd)

    def _ask(self, *argv: str) -> str:
        """Asking is slow, so the answer lasts until the lists change."""
        def ask(folder: Path) -> None:
            (folder / "answer").write_text(self.apt(*argv))

        key = cache.digest(str((self._state / "updated").stat().st_mtime), *argv)
        return (cache.entry(f"apt/{self._state.name}/answers/{key}", ask) / "answer").read_text()

    @property
    def codename(self) -> str:
        return self._ask("apt-get", "indextargets", "--format", "$(CODENAME)",
                         f"Release: {self.name}").split()[0]

    def names(self, prefix: str) -> set[str]:
        return set(self._ask("apt-cache", "pkgnames", prefix).split())

    def describe(self, package: str) -> dict[str, str]:
        """The fields of the version that apt would choose."""
        record = self._ask("apt-cache", "show", "--no-all-versions", package)
        if not record:
            raise Error(f"Debian {self.name} has no package {package}")
        return dict(re.findall(r"^([\w-]+): (.*)", record, re.MULTILINE))

    def depends(self, package: str) -> list[str]:
        """What the package itself asks for; of alternatives, the first."""
        return re.findall(r"(?:^|, )([^ ,:]+)", self.describe(package).get("Depends", ""))

    def with_dependencies(self, *packages: str) -> list[str]:
        """The packages and all that they depend on, but for what Debian counts as essential."""
        plan = self.apt("apt-get", "install", "--simulate", *packages)
        return [f"{name}={version}"
                for name, version in re.findall(r"^Inst (\S+) \((\S+)", plan, re.MULTILINE)]

    def unpack(self, folder: Path, *packages: str) -> None:
        """Only the packages named, as `debian.unpack` does it."""
        debian.unpack(folder, *packages, apt=self.apt)

    def toolchain(self, *packages: str) -> Toolchain:
        """A shell, make and the packages with their dependencies. None of their scripts runs."""
        def fetch(folder: Path) -> None:
            say(f"Fetching from Debian {self.name} into {folder}: {' '.join(packages)}")
            self.unpack(folder, *self.with_dependencies(*_BASE, *packages))
            (folder / "usr/bin/awk").symlink_to("mawk")

        key = cache.digest(*_BASE, *packages, *(self.describe(one)["Version"] for one in packages))
        return Toolchain(cache.entry(f"toolchain-{self.name}-{key}", fetch))
