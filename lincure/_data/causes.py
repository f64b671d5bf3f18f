"""The earlier name of `unreadable.py`."""

from lincure._data.unreadable import are_dates as are_dates
