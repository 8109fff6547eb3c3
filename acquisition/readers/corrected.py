"""Apply the user's flags to a recording folder, whose own rate and units are beyond doubt."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acquisition.channels import microvolts_per
from acquisition.readers.options import ReadOptions
from acquisition.source import Block, ChannelKind, Recording


class Corrected:
    """A `Recording` in which voltages that had no unit have the given one."""

    def __init__(self, recording: Recording, options: ReadOptions) -> None:
        self._recording = recording
        self.sample_count = recording.sample_count
        layout = recording.layout
        channels, notes = list(layout.channels), list(layout.notes)
        self._gains = np.ones(len(channels))
        if options.unit and (gain := microvolts_per(options.unit)):
            for index, channel in enumerate(channels):
                if not channel.unit and channel.kind in (ChannelKind.ECG, ChannelKind.ELECTRODE):
                    step = channel.step and channel.step * gain
                    channels[index] = replace(channel, unit="uV", step=step)
                    self._gains[index] = gain
            notes = [note for note in notes if "--unit" not in note]  # that advice was taken
            if tuple(channels) == layout.channels:
                notes.append("The recording's units are known, so --unit is not used.")
        if options.sample_rate_hz not in (None, layout.sample_rate_hz):
            notes.append("The recording's rate is known, so --sample-rate is not used.")
        self.layout = replace(layout, channels=tuple(channels), notes=tuple(notes))

    def blocks(self, start: int = 0) -> Iterator[Block]:
        for block in self._recording.blocks(start):
            yield replace(block, samples=block.samples * self._gains)
