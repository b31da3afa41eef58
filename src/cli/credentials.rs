//! `outcry hash-password` and `outcry new-token`. Secrets are never taken as arguments, which others can see.

use std::io::{self, IsTerminal};

use anyhow::{Context, Result, ensure};

use crate::{
    config::secrets,
    net::identity::{Digest, Password},
};

pub fn hash_password() -> Result<()> {
    let password = if io::stdin().is_terminal() {
        rpassword::prompt_password("Password: ")?
    } else {
        io::stdin().lines().next().context("give the password on standard input")??
    };
    ensure!(!password.is_empty() && !password.contains('\x01'), "a password must not be empty, or hold SOH");
    say!("{}", Password::hash(password.as_bytes())?);
    Ok(())
}

pub fn new_token() -> Result<()> {
    let token = secrets::generate()?;
    say!("For the operator:       {token}");
    say!("For the configuration:  token_sha256 = \"{}\"", Digest::of(token.as_bytes()));
    Ok(())
}
