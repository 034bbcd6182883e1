"""Files that hold a table with typed columns. Each is turned into CSV, and may then hold observations or orbits."""
