"""Files as they are delivered: plain tables, monitoring sheets and site investigation."""
