// Writes a TTree in the layout of EventNtuple v06_06_00, in which a cluster's position is a Hep3Vector:
//   root -b -q 'mu2e_by_root.C+("mu2e_split.root", 99)'
// With OTHER defined, a hit has one more member under the same class version, as between Mu2e's releases:
//   root -b -q -e 'gSystem->AddIncludePath("-DOTHER")' 'mu2e_by_root.C++("mu2e_whole.root", 1)'
#include <vector>

#include "TFile.h"
#include "TTree.h"

namespace CLHEP {
struct Hep3Vector { double data[3]; };
}
namespace mu2e {
struct EventInfo { int event, run, subrun; };
struct TrkInfo { int status, goodfit, pdg, ndof, nactive; };
struct TrkStrawHitInfo {
  int plane, panel, straw, state;
#ifdef OTHER
  double added = 0;
#endif
  float wdist, etime[2];
};
struct CaloClusterInfo { int diskID_; float time_, energyDep_; CLHEP::Hep3Vector cog_; };
}

#ifdef __ROOTCLING__
#pragma link C++ class CLHEP::Hep3Vector+;
#pragma link C++ class mu2e::EventInfo+;
#pragma link C++ class mu2e::TrkInfo+;
#pragma link C++ class mu2e::TrkStrawHitInfo+;
#pragma link C++ class mu2e::CaloClusterInfo+;
#pragma link C++ class std::vector<mu2e::TrkInfo>+;
#pragma link C++ class std::vector<mu2e::CaloClusterInfo>+;
#pragma link C++ class std::vector<mu2e::TrkStrawHitInfo>+;
#pragma link C++ class std::vector<std::vector<mu2e::TrkStrawHitInfo>>+;
#endif

void mu2e_by_root(const char* path, int split) {
  TFile file(path, "recreate");
  file.mkdir("EventNtuple")->cd();
  auto tree = new TTree("ntuple", "");
  mu2e::EventInfo info{5, 1210, 0};
  std::vector<mu2e::TrkInfo> fits{{1, 1, 11, 9, 1}};
  mu2e::TrkStrawHitInfo hit;
  hit.plane = 5, hit.panel = 4, hit.straw = 40, hit.state = 1, hit.wdist = 30, hit.etime[0] = 700, hit.etime[1] = 700.3;
  std::vector<std::vector<mu2e::TrkStrawHitInfo>> hits{{hit}};
  std::vector<mu2e::CaloClusterInfo> clusters{{0, 712, 95, {{500, 20, 0}}}, {1, 900, 30, {{-10, 450, 0}}}};
  tree->Branch("evtinfo", &info, 32000, split);
  tree->Branch("trk.", &fits, 32000, split);
  tree->Branch("trkhits.", &hits, 32000, split);
  tree->Branch("caloclusters.", &clusters, 32000, split);
  tree->Fill();
  file.Write();
}
