# SPDX-License-Identifier: GPL-2.0
"""A failed build costs neither a working module nor a working apt, with either release's DKMS.

The packaging is the real one, around stand-ins for the modules and the kernels' headers.
"""

import functools
import shutil

import pytest

import admin_command
from vm.host import ROOT, make_environment, run

pytestmark = pytest.mark.timeout(900)

CHOICE = "/etc/modprobe.d/tcm-iscsi-switch.conf"
BACKEND_CHOICE = "/etc/modprobe.d/tcm-iscsi-backstores.conf"
RELEASED_CHOICE = "install iscsi_target_mod /sbin/modprobe tcm_iscsi"

# The stand-in tells kernels apart by these names.
GOOD, DROPPED, LACKING, FUTURE = "6.50.0-good", "6.40.0-dropped", "6.60.0-lacking", "9.0.0-future"
NEEDS = "tcm_iscsi needs a kernel built with CONFIG_INET."
HEADERS = """modules:
\t@for folder in $(M)/drivers/target/*; do $(MAKE) -s -C $$folder -f Kbuild || exit; done
"""
KBUILD = f"""
$(notdir $(CURDIR)).ko:
\t$(if $(filter {LACKING},$(KERNELRELEASE)),echo {NEEDS}; false)
\tgcc -c -o $@ module.c $(if $(filter {FUTURE} $(broken),$(KERNELRELEASE)),-DBROKEN)
"""
SOURCE = """
#ifdef BROKEN
#error an interface has changed
#endif
const char info[] __attribute__((section(".modinfo"))) = "edition=%s";
"""

# Of which commit (None for the working tree), with which version number, and what it fails for
# (None for the real module).
EDITIONS = {
    "released": ("1411ceb", "0.1.0", ""),
    "second_release": ("0a5e609", "0.1.0", ""),
    "first": (None, "0.2.9", ""),
    "same_number": (None, "0.2.9", DROPPED),
    "next_number": (None, "0.2.10", DROPPED),
    "real": (None, "0.2.9", None),
}


def copy_source(commit, folder):
    files = (f"git archive {commit}" if commit else
             "git ls-files -z -co --exclude-standard | tar -c --null --ignore-failed-read -T -")
    folder.mkdir()
    run("sh", "-c", f'{files} | tar -x -C "$1"', "copy", folder, cwd=ROOT)


@pytest.fixture(scope="module")
def edition(tmp_path_factory):
    """Makes a source tree, with its package in build/."""
    top = tmp_path_factory.mktemp("editions")

    @functools.cache
    def make(name):
        folder = top / name
        commit, version, broken = EDITIONS[name]
        copy_source(commit, folder)
        if not commit:
            (folder / "version.mk").write_text(f"TCMI_VERSION := {version}\n")
            run("make", "-C", folder, f"build/version-{version}", env=make_environment())
        for driver in [*folder.glob("drivers/target/*")] if broken is not None else ():
            shutil.rmtree(driver)
            driver.mkdir()
            (driver / "Kbuild").write_text(f"broken := {broken}{KBUILD}")
            (driver / "module.c").write_text(SOURCE % name)
        run("install", "-D", admin_command.build(), folder / admin_command.PATH)
        run("make", "-C", folder, "deb", env=make_environment())
        return folder

    return make


class Server:
    def __init__(self, root, edition):
        self.root, self._edition = root, edition
        (root.given / "headers/include").mkdir(parents=True)
        (root.given / "headers/Makefile").write_text(HEADERS)
        (root.given / "stock.c").write_text(SOURCE % "stock")
        run("gcc", "-c", "-o", "stock.ko", "stock.c", cwd=root.given)

    def add_headers(self, *names, path="/mnt/in/headers"):
        """And a module of the kernel's own, without which DKMS deletes the index."""
        for name in names:
            folder = self.root.modules / name
            (folder / "kernel").mkdir(parents=True, exist_ok=True)
            shutil.copy(self.root.given / "stock.ko", folder / "kernel")
            (folder / "build").symlink_to(path)
            for file in ("dep", "order", "builtin", "builtin.modinfo"):
                (folder / f"modules.{file}").touch()

    def give(self, name):
        if not (self.root.given / name).exists():
            shutil.copytree(self._edition(name), self.root.given / name)
        return f"/mnt/in/{name}"

    def package(self, name):
        return self.dpkg(f"-i --refuse-downgrade {self.give(name)}/build/*.deb")

    def rpm(self, name):
        return self.root.must(f"make -s -C {self.give(name)} rpm-dkms; "
                              f"rpm -U --nodeps {self.give(name)}/build/*.rpm")

    def make_install(self, name, kernel=GOOD, options=""):
        return self.root.sh(f"make -C {self.give(name)} install KDIR_RELEASE={kernel} "
                            f"KDIR=/lib/modules/{kernel}/build {options}")

    def install(self, way, name):
        if way == "package":
            return self.package(name)
        result = self.make_install(name)
        assert result.returncode == 0, result.stdout
        return result.stdout

    def remove(self, way, name):
        self.root.must("dpkg --remove tcm-iscsi-dkms" if way == "package" else
                       f"make -C {self.give(name)} uninstall")
        assert not self.root.leftovers()
        for index in self.root.modules.glob("*/modules.dep"):
            assert "tcm_" not in index.read_text()

    def dpkg(self, arguments):
        """It fails unless each package that it touched is configured."""
        output = self.root.must(f"dpkg {arguments}")
        assert "eprecated" not in output
        return output

    def add_kernel_package(self, name, hooks):
        """It runs its hooks as Debian's do: "postinst" for an image, or "header_postinst"."""
        control = self.root.given / name / "DEBIAN"
        control.mkdir(parents=True, exist_ok=True)
        (control / "control").write_text(
            f"Package: linux-{name}\nVersion: 1\nArchitecture: all\nMaintainer: -\n"
            "Description: -\n")
        for script, folder in (("postinst", hooks), ("prerm", "prerm")):
            (control / script).write_text(
                "#!/bin/sh\n[ $1 = upgrade ] || run-parts --report --exit-on-error "
                f"--regex '^(dkms|tcm-iscsi)$' --arg={name} /etc/kernel/{folder}.d\n")
            (control / script).chmod(0o755)
        run("dpkg-deb", "--build", control.parent)
        return self.dpkg(f"-i /mnt/in/{name}.deb")

    def _editions_of(self, module):
        return dict(line.split() for line in self.root.must(
            "for kernel in $(ls /lib/modules); do "
            f"! edition=$(modinfo -k $kernel -F edition {module} 2>/dev/null) || "
            "echo $kernel $edition; done").splitlines())

    def modules(self):
        """The edition that modprobe would load, for each kernel that has one.

        tcm_disk must be of the same edition, except that the past releases have none.
        """
        found = self._editions_of("tcm_iscsi")
        assert self._editions_of("tcm_disk") == {
            kernel: name for kernel, name in found.items() if not EDITIONS[name][0]}
        return found


@pytest.fixture
def server(root, release, edition):
    shutil.copy(*release.glob("*.deb"), root.given / "dkms.deb")
    root.must("dpkg -i /mnt/in/dkms.deb")
    return Server(root, edition)


def only_on(name):
    """DKMS is slow, so what does not depend on its version takes one."""
    return pytest.mark.parametrize("release", [name], indirect=True)


def assert_explains(output, kernel, reason):
    assert any(kernel in line and reason in line for line in output.splitlines()), output


def test_the_package_is_configured_beside_kernels_that_it_cannot_be_built_for(server):
    server.add_headers(LACKING, FUTURE)
    output = server.package("first")
    assert_explains(output, LACKING, NEEDS)
    assert_explains(output, FUTURE, "an interface has changed")
    server.dpkg("--purge tcm-iscsi-dkms")
    assert not server.root.leftovers()


def test_a_later_kernel_is_configured_whether_or_not_it_gets_the_module(server):
    server.package("first")
    server.add_headers(LACKING, FUTURE, GOOD, DROPPED)
    assert_explains(server.add_kernel_package(LACKING, "header_postinst"), LACKING, NEEDS)
    assert_explains(server.add_kernel_package(FUTURE, "postinst"), FUTURE, "has changed")
    server.add_kernel_package(GOOD, "postinst")
    server.root.must(f"dkms autoinstall -k {DROPPED}")
    assert server.modules() == {GOOD: "first", DROPPED: "first"}


@only_on("bookworm")
def test_the_real_source_says_that_debian_11_is_too_old(server, fetched):
    shutil.copytree(fetched / "too-old/usr", server.root.upper / "usr", symlinks=True,
                    dirs_exist_ok=True, ignore=shutil.ignore_patterns("modules"))
    (headers,) = server.root.upper.glob("usr/src/linux-headers-*-amd64")
    name = headers.name.removeprefix("linux-headers-")
    server.add_headers(name, path=f"/usr/src/{headers.name}")
    server.root.must("ln -sf gcc /usr/bin/gcc-10")
    assert_explains(server.package("real"), name, "tcm_iscsi needs Linux 6.1 or later")


@pytest.mark.parametrize("release, way, old, new", [
    ("bookworm", "package", "released", "same_number"),
    ("trixie", "package", "released", "next_number"),
    ("bookworm", "package", "second_release", "next_number"),
    ("trixie", "package", "first", "same_number"),
    ("bookworm", "make", "released", "same_number"),
    ("trixie", "make", "first", "next_number")], indirect=["release"])
def test_an_upgrade_replaces_only_the_modules_that_it_can_build(server, way, old, new):
    server.add_headers(GOOD, DROPPED)
    server.install(way, old)
    server.root.must(f"dkms install tcm-iscsi/{EDITIONS[old][1]} -k {DROPPED}; "
                     f"echo {RELEASED_CHOICE} >{CHOICE}")
    assert server.modules() == {GOOD: old, DROPPED: old}

    server.root.must(f"touch {BACKEND_CHOICE}")
    output = server.install(way, new)
    assert_explains(output, DROPPED, "keeps the tcm_iscsi")
    assert_explains(output, DROPPED, "no tcm_disk" if EDITIONS[old][0] else "keeps the tcm_disk")
    assert server.modules() == {GOOD: new, DROPPED: old}
    assert "tcm-iscsi load" in server.root.must(f"cat {CHOICE}; rm {CHOICE} {BACKEND_CHOICE}")
    assert len([*server.root.upper.glob("usr/src/tcm-iscsi-*")]) == 1
    server.remove(way, new)


@only_on("trixie")
@pytest.mark.needs("rpm")
def test_the_rpm_installs_upgrades_and_goes_where_there_is_no_dpkg(server):
    """DKMS takes the system for RHEL, and so puts the modules in extra/."""
    root = server.root
    root.must("rm /usr/bin/dpkg; echo ID=rhel >/etc/os-release")
    server.add_headers(DROPPED, LACKING)
    assert_explains(server.rpm("first"), LACKING, NEEDS)
    assert not [*root.upper.glob("etc/modprobe.d/tcm*")]
    root.must("test -d /etc/target/pr")
    server.add_headers(GOOD)
    root.must(f"dkms autoinstall -k {GOOD}")
    assert server.modules() == {GOOD: "first", DROPPED: "first"}
    assert len([*root.modules.glob(f"{GOOD}/extra/tcm_*")]) == 2

    root.must(f"mkdir -p /etc/modprobe.d; echo {RELEASED_CHOICE} >{CHOICE}; touch {BACKEND_CHOICE}")
    output = server.rpm("next_number")
    assert_explains(output, DROPPED, "keeps the tcm_disk")
    assert "scriptlet failed" not in output and "remove failed" not in output
    assert "tcm-iscsi load" in root.must(f"cat {CHOICE}")
    assert len([*root.upper.glob("usr/src/tcm-iscsi-*")]) == 1

    for choice, advice in (CHOICE, "switch in-tree"), (BACKEND_CHOICE, "backstores stock"):
        refusal = root.sh("rpm -e tcm-iscsi-dkms")
        assert refusal.returncode and advice in refusal.stdout
        root.must(f"rm {choice}")
    assert server.modules() == {GOOD: "next_number", DROPPED: "first"}
    root.must("rpm -e tcm-iscsi-dkms")
    assert not root.leftovers() and not server.modules()


@only_on("bookworm")
def test_a_kept_module_lasts_until_it_is_replaced_or_its_kernel_goes(server):
    server.add_headers(GOOD, DROPPED)
    server.package("first")
    (server.root.modules / GOOD / "build").unlink()
    assert_explains(server.package("next_number"), GOOD, "keeps")
    assert server.modules() == {GOOD: "first", DROPPED: "first"}

    server.add_headers(GOOD)
    server.add_kernel_package(GOOD, "header_postinst")
    server.add_kernel_package(DROPPED, "postinst")
    assert server.modules() == {GOOD: "next_number", DROPPED: "first"}
    server.dpkg(f"--remove linux-{DROPPED} linux-{GOOD}")
    assert not [*server.root.modules.rglob("*tcm_*")]


@only_on("bookworm")
def test_a_kernel_can_come_or_the_package_go_between_unpacking_and_configuring(server):
    server.add_headers(DROPPED)
    server.package("first")
    server.dpkg(f"--unpack {server.give('next_number')}/build/*.deb")
    server.add_headers(GOOD)
    server.add_kernel_package(GOOD, "postinst")
    assert server.modules()[DROPPED] == "first"
    server.remove("package", "next_number")


@only_on("trixie")
def test_an_upgrade_from_the_release_that_cannot_be_unpacked_leaves_its_modules(server):
    server.add_headers(GOOD)
    server.package("released")
    server.give("first")
    (archive,) = server.root.given.glob("first/build/*.deb")
    archive.write_bytes(archive.read_bytes()[:-2000])
    assert server.root.sh("dpkg -i /mnt/in/first/build/*.deb").returncode
    assert server.modules() == {GOOD: "released"}
    server.remove("package", "released")


@only_on("trixie")
def test_make_install_fails_for_the_kernel_that_it_was_asked_for_but_apt_does_not(server):
    server.add_headers(GOOD, LACKING)
    result = server.make_install("first", LACKING)
    assert result.returncode
    assert_explains(result.stdout, LACKING, NEEDS)
    assert_explains(server.add_kernel_package(LACKING, "postinst"), LACKING, NEEDS)
    assert server.modules() == {GOOD: "first"}


@only_on("bookworm")
def test_modules_that_were_installed_without_dkms_are_replaced_or_kept_too(server):
    server.add_headers(GOOD, DROPPED)
    for kernel in (GOOD, DROPPED):
        assert server.make_install("first", kernel, "DKMS=no").returncode == 0
    server.install("make", "same_number")
    assert server.modules() == {GOOD: "same_number", DROPPED: "first"}
    assert len([*server.root.modules.rglob("*tcm_*")]) == 4
    server.remove("make", "next_number")  # as after a "git pull"
