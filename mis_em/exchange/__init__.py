"""Files for other tools and from them: boards, patterns and tables."""
