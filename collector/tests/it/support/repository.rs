//! A real git repository inside a site.

use super::{Said, Site};

pub struct Repository<'a> {
    site: &'a Site,
    folder: &'a str,
}

impl<'a> Repository<'a> {
    pub fn new(site: &'a Site, folder: &'a str) -> Self {
        std::fs::create_dir_all(site.path(folder)).unwrap();
        let repository = Self { site, folder };
        repository.git(&["init", "--initial-branch=main"]);
        repository
    }

    pub fn git(&self, arguments: &[&str]) -> String {
        let mut command = self.site.command("git");
        command.args([
            "-C",
            self.folder,
            "-c",
            "user.name=Test",
            "-c",
            "user.email=test@example.org",
        ]);
        Said::from(command.args(arguments).output().unwrap())
            .exits(0)
            .stdout
            .trim()
            .to_owned()
    }

    /// Commits these files, and gives the hash.
    pub fn commit(&self, subject: &str, files: &[(&str, &str)]) -> String {
        for (name, content) in files {
            self.site.write(&format!("{}/{name}", self.folder), content);
        }
        self.git(&["add", "--all"]);
        self.git(&["commit", "--allow-empty", "--message", subject]);
        self.git(&["rev-parse", "HEAD"])
    }
}
