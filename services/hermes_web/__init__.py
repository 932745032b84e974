"""The web workbench: login and server-rendered pages. It is a client of the API, and stores nothing itself."""
