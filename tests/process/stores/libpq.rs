//! Muster connects with a URL exactly when `psql` does.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::postgres::{Database, PASSWORD, program};
use crate::support::{Running, Setup, assert_has, muster};

/// A database, and a home directory from which both programs try it.
struct Trial {
    database: Database,
    home: Setup,
}

impl Trial {
    /// The roles `tls`, `clear` and `holder` get in only by TLS, without it, and by a certificate.
    fn new() -> Self {
        let (database, home) = (Database::start(), Setup::lab());
        database.sql("CREATE ROLE tls LOGIN; CREATE ROLE clear LOGIN; CREATE ROLE holder LOGIN");
        fs::write(home.path("least.toml"), "system.domain = 'mc.example.org'").unwrap();
        fs::write(home.path("openssl.cnf"), "[req]\ndistinguished_name = dn\n[dn]").unwrap();
        Self { database, home }
    }

    /// Makes `NAME.crt` and `NAME.key`. With no extensions, OpenSSL 3.0 makes version 1.
    fn certificate(&self, name: &str, subject: &str, issuer: &str, days: i32, extensions: &str) {
        let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
        self.openssl(&format!(
            "req -new {key} -keyout {name}.key -subj /CN={subject} -out request"
        ));
        fs::write(self.home.path("extensions"), extensions).unwrap();
        let extensions = if extensions.is_empty() { "" } else { "-extfile extensions" };
        let signer = match issuer == name {
            true => format!("-signkey {name}.key"),
            false => format!("-CA {issuer}.crt -CAkey {issuer}.key -CAcreateserial"),
        };
        self.openssl(&format!(
            "x509 -req -in request {signer} -days {days} {extensions} -out {name}.crt"
        ));
    }

    fn openssl(&self, arguments: &str) {
        let mut openssl = Command::new("openssl");
        openssl.current_dir(self.home.path("")).env("OPENSSL_CONF", "openssl.cnf");
        Running::spawn(openssl.args(arguments.split_whitespace())).wait().success();
    }

    /// Restarts the database with a certificate, which it sends with those of `chain`.
    fn serve(&mut self, name: &str, chain: &[&str], settings: &str) {
        let read = |name: &str, kind| fs::read(self.home.path(&format!("{name}.{kind}"))).unwrap();
        let chain: Vec<u8> = [name].iter().chain(chain).flat_map(|it| read(it, "crt")).collect();
        self.database.write("data/server.crt", &chain);
        self.database.write("data/server.key", &read(name, "key"));
        self.database.write("data/ca.crt", &read("ca", "crt"));
        let access = "hostssl all tls 127.0.0.0/8 trust\nhostnossl all clear 127.0.0.0/8 trust\n\
            hostssl all holder 127.0.0.0/8 cert";
        self.database.reconfigure(&format!("ssl = on\nssl_ca_file = 'ca.crt'\n{settings}"), access);
    }

    /// A URL that leads to the database whatever `host` is.
    fn url(user: &str, host: &str, query: &str) -> String {
        format!("postgres://{user}@{host}:PORT/postgres?hostaddr=IP&{query}")
    }

    /// Both connect, or neither does and Muster names this `fault`.
    #[track_caller]
    fn check(&self, url: &str, fault: Option<&str>) {
        let address = self.database.address;
        let url = url.replace("IP", &address.ip().to_string()).replace("SECRET", PASSWORD);
        let url = url.replace("PORT", &address.port().to_string());
        let run = |command: &mut Command| {
            let home = self.home.path("");
            command.current_dir(&home).env_clear().env("PATH", std::env::var("PATH").unwrap());
            Running::spawn(command.env("HOME", home).env("MUSTER_STORE__URL", &url)).wait()
        };
        let theirs = run(program("psql").args(["-Xwc", "", &url]));
        assert_eq!(theirs.code == Some(0), fault.is_none(), "psql {url}: {}", theirs.stderr);
        let ours = run(muster(&self.home.path("")).args(["backup", "-c", "least.toml", "-"]));
        // Only who has connected can know that the database is empty.
        let expected = fault.unwrap_or("it has no node set");
        assert!(ours.stderr.contains(expected), "{url}: {expected:?} is not in {}", ours.stderr);
        assert!(!ours.stderr.contains(PASSWORD), "{}", ours.stderr);
    }
}

const AUTHORITY: &str = "basicConstraints = critical, CA:TRUE";
const NAMED: &str = "subjectAltName = DNS:db.test, DNS:*.pool.test, IP:127.0.0.9";

// PostgreSQL 15 manual 34.1.1, 34.1.2
#[test]
#[ignore = "needs postgresql"]
fn every_form_of_url() {
    let mut trial = Trial::new();
    let dir = trial.database.dir().display().to_string();
    let sockets = format!("unix_socket_directories = '{dir}, @{dir}'");
    trial.database.sql("CREATE ROLE \"a@b\" LOGIN PASSWORD 'p?:/ @+'");
    let access = "local all all trust\nhost all \"a@b\" 127.0.0.0/8 scram-sha-256";
    trial.database.reconfigure(&sockets, access);
    let closed = "127.0.0.1:1";
    let encoded = dir.replace('/', "%2F");
    for url in [
        "postgresql://muster:SECRET@IP:PORT/postgres",
        "postgres://muster:SECRET@IP/postgres?port=PORT",
        "postgres://muster:SECRET@IP:1/postgres?port=2&port=PORT&",
        "postgres://muster:SECRET@:PORT/postgres?hostaddr=IP",
        "postgres://muster:SECRET@/postgres?hostaddr=IP&port=PORT",
        "postgres://muster:SECRET@unused.invalid/other?host=IP&port=PORT&dbname=postgres",
        "postgres://?host=IP&port=PORT&user=muster&password=SECRET&dbname=postgres",
        "postgres://muster:SECRET@[::ffff:IP]:PORT/postgres",
        "postgres://a%40b:p?:%2F%20%40+@IP:PORT/postgres",
        "postgres://IP:PORT/postgres?user=a@b&password=p?:/%20@+",
        &format!("postgres://muster:SECRET@{closed},IP:PORT/postgres"),
        "postgres://muster:SECRET@/postgres?host=127.0.0.1,IP&port=1,PORT",
        "postgres://muster:SECRET@/postgres?host=,IP&hostaddr=127.0.0.1,&port=1,PORT",
        &format!("postgres://muster@{encoded}:PORT/postgres"),
        &format!("postgres://muster@/postgres?host={dir}&port=PORT&sslmode=require"),
        &format!("postgres://muster@/postgres?host={dir}&port=PORT&sslmode=verify-full"),
        &format!("postgres://muster@/postgres?host=@{dir}&port=PORT"),
    ] {
        trial.check(url, None);
    }
    let plain = "postgres://muster:SECRET@IP:PORT/postgres";
    for (query, fault) in [
        ("options=-c%20geqo%3Doff&application_name=a&fallback_application_name=b", None),
        ("keepalives=1&keepalives_idle=5&keepalives_interval=1&keepalives_count=3", None),
        ("connect_timeout=0&tcp_user_timeout=9000&client_encoding=LATIN1", None),
        ("gssencmode=disable&krbsrvname=postgres&sslcompression=0&requiressl=0", None),
        ("target_session_attrs=primary", None),
        ("sslrootcert=&sslcert=&sslkey=&options=&hostaddr=", None),
        ("ssl%6dode=disable&sslrootcert=absent", None),
        ("ssl=true", Some("does not support TLS")),
        ("requiressl=1", Some("does not support TLS")),
        ("sslmode=always", Some("sslmode must be")),
        ("sslnegotiation=direct", Some("needs sslmode=require")),
        ("port=1,2", Some("2 ports for 1 host")),
        ("port=70000", Some("port")),
        ("hostaddr=db.test", Some("hostaddr")),
        ("colour=red", Some("colour")),
        ("options=%00", Some("NUL")),
    ] {
        trial.check(&format!("{plain}?{query}"), fault);
    }
}

// PostgreSQL 15 manual 34.16
#[test]
#[ignore = "needs postgresql"]
fn password_file() {
    let trial = Trial::new();
    let lines = format!(
        "# A comment\nother:*:*:*:wrong\n*:1:*:*:wrong\r\n*:*:postgres:muster:\\{PASSWORD}\r\n*:*:*:*:wrong"
    );
    let url = "postgres://muster@IP:PORT/postgres";
    for (file, query) in [("named", "?passfile=named"), (".pgpass", "")] {
        fs::write(trial.home.path(file), &lines).unwrap();
        for (mode, fault) in [(0o640, Some("password")), (0o600, None)] {
            fs::set_permissions(trial.home.path(file), PermissionsExt::from_mode(mode)).unwrap();
            trial.check(&format!("{url}{query}"), fault);
        }
    }
    trial.check(&format!("{url}?password=wrong"), Some("password authentication failed"));
}

#[test]
#[ignore = "needs postgresql"]
fn host_that_hangs_gives_way_to_the_next() {
    let trial = Trial::new();
    // As for a stopped process, the kernel takes connections and nobody reads them.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let hung = listener.local_addr().unwrap();
    let url = format!("postgres://muster:{PASSWORD}@{hung},{}/postgres", trial.database.address);
    trial.check(&format!("{url}?connect_timeout=3"), None);
    Setup::lab().set("store.url", url).start().await_ready();
}

// PostgreSQL 15 manual 34.19
#[test]
#[ignore = "needs postgresql and openssl"]
fn every_sslmode() {
    let mut trial = Trial::new();
    trial.certificate("ca", "ca", "ca", 1, AUTHORITY);
    trial.certificate("other", "other", "other", 1, AUTHORITY);
    trial.certificate("server", "common.test", "ca", 1, NAMED);
    trial.certificate("holder", "holder", "ca", 1, "");
    trial.serve("server", &[], "ssl_max_protocol_version = 'TLSv1.2'");
    let full = "sslmode=verify-full&sslrootcert=ca.crt";
    for (user, host, query, fault) in [
        ("tls", "db.test", "sslmode=disable", Some("no encryption")),
        ("tls", "db.test", "sslmode=allow", None),
        ("tls", "db.test", "", None),
        ("tls", "", "sslmode=require", None),
        ("clear", "db.test", "sslmode=allow", None),
        ("clear", "db.test", "sslmode=prefer", None),
        ("clear", "db.test", "sslmode=prefer&sslrootcert=other.crt", None),
        ("clear", "db.test", "sslmode=require", Some("pg_hba.conf")),
        ("clear", "db.test", "sslmode=require&sslrootcert=other.crt", Some("certificate")),
        ("tls", "db.test", "sslmode=verify-ca", Some("sslrootcert")),
        ("tls", "db.test", "sslmode=verify-ca&sslrootcert=other.crt", Some("certificate")),
        ("tls", "wrong.test", "sslmode=verify-ca&sslrootcert=ca.crt", None),
        ("tls", "DB.test", full, None),
        ("tls", "one.pool.test", full, None),
        ("tls", "127.0.0.9", full, None),
        ("tls", "127.0.0.8", full, Some("not valid for")),
        ("tls", "two.one.pool.test", full, Some("not valid for")),
        ("tls", "pool.test", full, Some("not valid for")),
        ("tls", "common.test", full, Some("not valid for")),
        ("tls", "", full, Some("needs a host")),
        ("tls", "db.test", "sslmode=require&sslsni=0&ssl_min_protocol_version=TLSv1.2", None),
        ("tls", "db.test", "sslmode=require&ssl_min_protocol_version=TLSv1.3", Some("TLS")),
        ("muster:SECRET", "db.test", "channel_binding=require", None),
        ("holder", "db.test", "sslmode=require", Some("client certificate")),
        ("holder", "db.test", "sslcert=holder.crt&sslkey=holder.key", None),
        ("holder", "db.test", "sslcert=holder.crt&sslkey=other.key", Some("sslkey")),
    ] {
        trial.check(&Trial::url(user, host, query), fault);
    }

    fs::create_dir(trial.home.path(".postgresql")).unwrap();
    for (from, to) in
        [("ca.crt", "root.crt"), ("holder.crt", "postgresql.crt"), ("holder.key", "postgresql.key")]
    {
        fs::copy(trial.home.path(from), trial.home.path(".postgresql").join(to)).unwrap();
    }
    let url = Trial::url("holder", "db.test", "sslmode=verify-full");
    trial.check(&url, None);

    let authority = "[ca]\ndefault_ca = own\n[own]\ndatabase = index\ndefault_md = sha256";
    fs::write(trial.home.path("openssl.cnf"), authority).unwrap();
    fs::write(trial.home.path("index"), "").unwrap();
    for (revoked, fault) in [("holder", None), ("server", Some("Revoked"))] {
        let ca = "ca -cert ca.crt -keyfile ca.key";
        trial.openssl(&format!("{ca} -revoke {revoked}.crt"));
        trial.openssl(&format!("{ca} -gencrl -crldays 1 -out list.crl"));
        trial.check(&format!("{url}&sslcrl=list.crl"), fault);
    }
}

// PostgreSQL 15 manual 19.9.5, 34.19.1
#[test]
#[ignore = "needs postgresql and openssl"]
fn every_kind_of_server_certificate() {
    let mut trial = Trial::new();
    trial.certificate("ca", "ca", "ca", 1, AUTHORITY);
    trial.certificate("namesake", "ca", "namesake", 1, AUTHORITY);
    trial.certificate("middle", "middle", "ca", 1, AUTHORITY);
    trial.certificate("leaf", "leaf", "leaf", 1, "basicConstraints = CA:FALSE");
    trial.certificate("member", "member", "ca", 1, "basicConstraints = CA:FALSE");
    trial.certificate("top", "top", "top", 1, &format!("{AUTHORITY}, pathlen:0"));
    trial.certificate("deep", "deep", "top", 1, AUTHORITY);
    let constrained = format!("{AUTHORITY}\nnameConstraints = permitted;DNS:other.test");
    trial.certificate("narrow", "narrow", "ca", 1, &constrained);
    let for_clients = format!("{AUTHORITY}\nextendedKeyUsage = clientAuth");
    for (issuer, days, extensions, root, fault) in [
        ("server", 1, AUTHORITY, "server", None),
        ("server", 1, "", "server", None),
        ("server", 1, NAMED, "server", None),
        ("server", -1, AUTHORITY, "server", Some("xpired")),
        ("server", 1, AUTHORITY, "ca", Some("certificate")),
        ("ca", 1, "", "ca", None),
        ("ca", 1, AUTHORITY, "ca", None),
        ("ca", 1, &for_clients, "ca", Some("certificate")),
        ("ca", 1, "", "namesake", Some("certificate")),
        ("leaf", 1, "", "leaf", Some("certificate")),
        ("member", 1, "", "ca", Some("certificate")),
        ("deep", 1, "", "top", Some("certificate")),
        ("narrow", 1, "", "ca", Some("certificate")),
        ("middle", 1, NAMED, "ca", None),
        ("middle", 1, "", "ca", None),
        ("middle", 1, "", "namesake", Some("certificate")),
    ] {
        trial.certificate("server", "db.test", issuer, days, extensions);
        trial.serve("server", &[issuer], "");
        for version in ["TLSv1.2", "TLSv1.3"] {
            let query = format!(
                "sslmode=verify-full&sslrootcert={root}.crt&ssl_max_protocol_version={version}"
            );
            trial.check(&Trial::url("tls", "db.test", &query), fault);
        }
        trial.check(&Trial::url("tls", "db.test", "sslmode=require"), None);
    }
}

#[test]
fn what_libpq_has_and_we_lack_is_refused_by_name() {
    for parameter in ["service=a", "sslpassword=hush", "gssencmode=require", "requirepeer=a"] {
        let setup = Setup::lab().set("store.url", format!("postgres://127.0.0.1:1/m?{parameter}"));
        let refusal = setup.run("check -c muster.toml").failure();
        assert_has(&refusal, parameter.split('=').next().unwrap());
        assert!(refusal.contains("not supported") && !refusal.contains("hush"), "{refusal}");
    }
}
