"""Reading Stock Synthesis's Report.sso."""
