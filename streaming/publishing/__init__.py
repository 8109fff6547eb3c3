"""Beds on the network: a run sent as LSL streams, and the station that receives them."""

from streaming.publishing.publisher import publish_bed

__all__ = ["publish_bed"]
