"""Age-structured stocks that eat each other, and fleets that catch several at once."""

from .model import Multispecies

__all__ = ["Multispecies"]
