"""Stock Synthesis's Report.sso."""
