//! The one database.
