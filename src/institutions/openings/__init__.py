"""Opening balance sheets: what members hold and owe before the first step."""
