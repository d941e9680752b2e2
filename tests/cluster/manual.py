# SPDX-License-Identifier: GPL-2.0
"""The files and commands that the cluster's pages give, so that the tests use just those."""

import re
import textwrap

from vm.host import ROOT


def block(lead):
    """The literal block of the one paragraph that ends with those words."""
    page = "".join(path.read_text() for path in ROOT.glob("Documentation/cluster*.rst"))
    words = r"\s+".join(map(re.escape, lead.split()))
    (text,) = re.findall(rf"{words}::\n\n((?:(?: .*)?\n)+)", page)
    return textwrap.dedent(text).rstrip() + "\n"


def settings(lead):
    """Those of a block with lines such as "name = value"."""
    return dict(line.split(" = ") for line in block(lead).splitlines())
