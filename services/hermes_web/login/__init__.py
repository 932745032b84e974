"""Who is at the browser: sessions, single sign-on, and the first start."""
