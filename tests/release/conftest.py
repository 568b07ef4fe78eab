import sys
from pathlib import Path

# The stored pickles name release_plugin's classes, so it has to be importable under that name.
sys.path.insert(0, str(Path(__file__).parent))
