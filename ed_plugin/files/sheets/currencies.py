"""How money is written in headings and cells. A dispatch itself knows no currency."""

from __future__ import annotations

import re

SIGN = "[$€£¥₹]"
# In lower case. These mean nothing else in a heading, unlike "cad" or "mu".
NAMES = "euros?|usd|gbp|chf|eur"
# A sign may follow letters, as in US$. They may also be a factor, as in k€.
CURRENCY = f"[a-z]{{0,2}}{SIGN}|{NAMES}"
CURRENCY_IN_A_CELL = re.compile(f"{SIGN}|(?<![A-Za-z])(?:EUR|USD)(?![A-Za-z])")
