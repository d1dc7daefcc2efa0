"""The experiments of Casarin, Craiu and Leisen, and the report that `panelvol reproduce` writes."""
