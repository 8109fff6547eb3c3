"""A driver of your own, with Atriascope's window, alarms, recorder and report."""

import argparse
import sys
import time

from toy_ecg import LEADS, SAMPLE_RATE_HZ, make_ecg

from atriascope import Block, Channel, InputError, Layout, LinkState, LinkStatus, Source, run_source

PACKET_SAMPLES = 10


class ToyAmplifier(Source):
    """Sends a packet every 20 ms. Put your device's calls in its three methods."""

    status = LinkStatus(LinkState.CONNECTING)

    def open(self):
        self._opened_s, self._sent = time.monotonic(), 0
        self.status = LinkStatus(LinkState.STREAMING)
        return Layout("Toy amplifier", SAMPLE_RATE_HZ, tuple(Channel(lead) for lead in LEADS))

    def read(self, timeout_s):
        due_s = self._opened_s + (self._sent + PACKET_SAMPLES) / SAMPLE_RATE_HZ
        wait_s = max(0.0, due_s - time.monotonic())
        time.sleep(min(wait_s, timeout_s))
        if wait_s > timeout_s:
            return None
        # `start` counts lost samples too: after a loss, skip their numbers.
        block = Block(start=self._sent, samples=make_ecg(self._sent, PACKET_SAMPLES))
        self._sent = block.end
        return block

    def close(self):
        self.status = LinkStatus(LinkState.CLOSED)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", help="record into this new folder")
    parser.add_argument("--duration", type=float, help="end after this many seconds")
    arguments = parser.parse_args()
    try:
        run_source(ToyAmplifier(), out=arguments.out, duration_s=arguments.duration)
    except InputError as error:
        sys.exit(str(error))
