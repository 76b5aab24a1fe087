from explorer.app import open_page

open_page().servable()
