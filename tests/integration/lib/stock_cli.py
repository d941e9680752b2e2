# SPDX-License-Identifier: GPL-2.0
"""Runs the stock targetcli in a guest."""

BUS = """<busconfig>
  <listen>unix:path=/run/dbus/system_bus_socket</listen>
  <policy context="default">
    <allow user="*"/> <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>"""


def targetcli(guest, *commands):
    """One start for all the commands, since a start takes seconds."""
    # It asks the system bus about TCMU handlers, and fails if there is none.
    guest.write("/run/bus.conf", BUS, create=True)
    bus = guest.start("dbus-daemon", "--config-file=/run/bus.conf", "--nofork")
    script = ("set global auto_save_on_exit=false", *commands, "exit")
    result = guest.run("targetcli", stdin="\n".join(script) + "\n")
    bus.kill()
    return result.stdout + result.stderr
