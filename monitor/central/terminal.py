"""The station as a table in a terminal, and its plain form for a pipe or a log."""

import threading
from collections.abc import Iterator

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from monitor import colours
from monitor.central.wording import NO_BEDS, describe_ward, format_figure, name_bed
from monitor.readings import describe_alarm
from monitor.sound import Sounder
from monitor.text import DISCLAIMER
from streaming.alarms.model import Alarm, Priority
from streaming.publishing.station import Station, Ward

_REFRESH_S = 0.25
_LOG_EVERY = round(5.0 / _REFRESH_S)


def show_central_terminal(station: Station, *, stop: threading.Event) -> None:
    """Show the beds on standard output until `stop` is set."""
    console = Console(markup=False, emoji=False, highlight=False)
    if console.is_terminal and not console.is_dumb_terminal:
        sounder = Sounder(console.bell, use_device=False)
        with Live(console=console, auto_refresh=False) as live:
            for ward in _follow(station, stop):
                sounder.update(ward.alarms)
                live.update(Group(build_table(ward), Text()), refresh=True)
        return
    console.width, told = 120, None
    for turn, ward in enumerate(_follow(station, stop)):
        news = [(bed.key, bed.alarms) for bed in ward.beds]
        if news != told or turn % _LOG_EVERY == 0:
            with console.capture() as capture:
                console.print(build_table(ward))
            console.out(capture.get().encode(console.encoding, "replace").decode(console.encoding))
        told = news


def build_table(ward: Ward) -> Group:
    heading = Text(f"{describe_ward(ward)}. {DISCLAIMER}.")
    if not ward.beds:
        return Group(heading, Text(NO_BEDS))
    table = Table(box=None, pad_edge=False)
    table.add_column("Bed", style="bold", overflow="fold")
    table.add_column("HR bpm", justify="right", no_wrap=True)
    table.add_column("P ms", justify="right", no_wrap=True)
    table.add_column("Alarms")
    for bed in ward.beds:
        cells = name_bed(bed), format_figure(bed.heart_rate_bpm), format_figure(bed.p_duration_ms)
        table.add_row(*map(Text, cells), Text("  ").join(map(_write_alarm, bed.alarms)))
    return Group(heading, table)


def _write_alarm(alarm: Alarm) -> Text:
    ink = "bright_white" if alarm.priority is Priority.HIGH else "black"
    return Text(describe_alarm(alarm), f"{ink} on {colours.ALARMS[alarm.priority]}")


def _follow(station: Station, stop: threading.Event) -> Iterator[Ward]:
    while not stop.is_set():
        yield station.look()
        stop.wait(_REFRESH_S)
