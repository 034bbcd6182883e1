"""What the formats share: decoding, tables, dates, angles, headings, designations, and safe output."""
