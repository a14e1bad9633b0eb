"""Load statistics over a site's weather: tables, climates and lifetime weights."""
