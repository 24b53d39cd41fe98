"""Files: edge tables, question sheets and the output folder."""
