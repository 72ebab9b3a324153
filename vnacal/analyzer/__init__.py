"""The analyzer as the engine sees it. Drivers are found through the entry point group `vnacal.drivers`."""

from vnacal.analyzer.base import BaseAnalyzer
from vnacal.analyzer.connection import connect
from vnacal.analyzer.measuring import holding, measure
from vnacal.analyzer.protocol import Analyzer

__all__ = ["Analyzer", "BaseAnalyzer", "connect", "holding", "measure"]
