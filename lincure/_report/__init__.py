"""Results for people: tables, the printed summary and plots."""
