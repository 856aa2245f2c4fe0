"""The schema that the examples of these rules share."""

USERS = """CREATE TABLE users (
  id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  email VARCHAR(191) NOT NULL,
  logins INT UNSIGNED NOT NULL DEFAULT 0,
  bio TEXT,
  KEY ix_email (email)
) DEFAULT CHARSET=utf8mb4;"""
