from explorer.server.session import serve_page

serve_page()
