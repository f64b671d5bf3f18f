"""`make bench`: lincure and its peers, side by side."""
