"""What a study records: its entries, their sum (the ledger), and the points' arrays."""
