"""All that parses, checks or replays a formula."""
