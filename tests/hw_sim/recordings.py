"""Recordings held in memory, for the tests of what consumes them."""

import numpy as np

from acquisition.source import Block, Channel, Layout


class Stored:
    def __init__(self, blocks, sample_rate_hz, channels=None, sample_count=None):
        self._blocks = blocks
        width = blocks[0].samples.shape[1]
        channels = channels or tuple(Channel(f"L{n}") for n in range(width))
        self.layout = Layout("stored", sample_rate_hz, channels)
        self.sample_count = sample_count or blocks[-1].end

    def blocks(self, start=0):
        for block in self._blocks:
            if block.end > start:
                skipped = max(0, start - block.start)
                yield Block(block.start + skipped, block.samples[skipped:], block.markers)


def cut(samples, size):
    return [Block(at, samples[at : at + size]) for at in range(0, len(samples), size)]


def joined(blocks):
    return np.vstack([block.samples for block in blocks])
