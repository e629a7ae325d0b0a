"""Files to documents: text, XML with source lines, includes, the core types and SWC."""
