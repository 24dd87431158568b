//! Asks for a secret on the console.

pub fn ask_secretly(question: &str) -> std::io::Result<String> {
    rpassword::prompt_password(question)
}
