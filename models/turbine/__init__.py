"""A turbine as data: its type, and how one machine of that type is installed and wired."""
