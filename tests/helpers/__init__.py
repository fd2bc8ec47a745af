"""What the tests share: systems, independent references and ways to run the product."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
