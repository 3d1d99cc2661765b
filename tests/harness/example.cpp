#include "tests/harness/example.hpp"

#include "tests/harness/process.hpp"
#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {

void install_component(const std::filesystem::path& prefix, const std::string& component) {
    run({GTPGW_CMAKE, "--install", GTPGW_BINARY_DIR, "--prefix", prefix, "--component", component});
}

std::string code_block(const std::string& page, const std::string& language) {
    const std::string text = read_file(GTPGW_SOURCE_DIR "/docs/" + page);
    const std::size_t start = text.find('\n', text.find("```" + language));
    return text.substr(start, text.find("```", start) - start);
}

std::filesystem::path build_project(const std::filesystem::path& prefix) {
    std::filesystem::path build = prefix / "build";
    Command configure{GTPGW_CMAKE,
                      "-GNinja",
                      "-S",
                      prefix,
                      "-B",
                      build,
                      "-DCMAKE_PREFIX_PATH=" + prefix.string(),
                      std::string("-DCMAKE_CXX_COMPILER=") + GTPGW_CXX};
    Command compile{GTPGW_CMAKE, "--build", build};
    configure.limit = compile.limit = Duration(150'000);
    run(configure);
    run(compile);
    return build;
}

}  // namespace gtpgw::test
