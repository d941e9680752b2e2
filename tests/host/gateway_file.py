# SPDX-License-Identifier: GPL-2.0
"""The parser of the gateway's file, built with the sanitizers."""

import json
import re
import subprocess

from vm.host import ROOT, run

REFUSED = 3


class Parser:
    def __init__(self, folder):
        self.program, self.path = folder / "dump", folder / "gateway.conf"
        names = (ROOT / "drivers/target/tcm_iscsi/name").glob("*.c")
        run("gcc", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all",
            "-D_GNU_SOURCE", "-o", self.program,
            *(f"-I{ROOT / path}" for path in ("tools/gateway", "tools", "include/shim",
                                              "drivers/target/tcm_iscsi")),
            ROOT / "tests/host/gateway_file_dump.c", *ROOT.glob("tools/gateway/file/*.c"),
            *(ROOT / f"tools/lib/{name}.c" for name in ("address", "iscsi_name", "json", "text",
                                                        "tree")),
            ROOT / "drivers/target/tcm_iscsi/text/rate.c",
            *(path for path in names if path.name != "stable.c"), "-ljson-c")

    def run(self, text, mode=0o600):
        self.path.write_bytes(text if isinstance(text, bytes) else text.encode())
        self.path.chmod(mode)
        result = subprocess.run([self.program, self.path], capture_output=True, text=True,
                                errors="replace", cwd=self.path.parent)
        assert result.returncode in (0, REFUSED), result.stderr
        assert "kT9" not in result.stderr and "Zr7" not in result.stderr
        return result

    def read(self, text, **options):
        result = self.run(text, **options)
        assert (result.returncode, result.stderr) == (0, "")
        return {key: value for key, value in json.loads(result.stdout).items() if key != "warnings"}

    def warnings(self, text):
        return json.loads(self.run(text).stdout)["warnings"].splitlines()

    def errors(self, text, **options):
        """Pairs of a line's number and what is wrong there."""
        result = self.run(text, **options)
        assert result.returncode == REFUSED
        found = [re.fullmatch(rf"{self.path}:(\d+): (.+)", line)
                 for line in result.stderr.splitlines()]
        assert found and all(found), result.stderr
        return [(int(match[1]), match[2]) for match in found]
